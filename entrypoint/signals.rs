//! Turns SIGTERM and SIGINT into requests to stop. As PID 1 the process would otherwise never see them.

use dunlin::Stop;

use crate::cli::failure::Failure;
use crate::cli::output::Output;

fn request(stop: &Stop, output: &Output) {
    output.say(
        "stopping",
        if stop.is_requested() {
            "stopping now"
        } else {
            "stopping: nothing new will be started"
        },
    );
    stop.request();
}

#[cfg(unix)]
pub fn forward(stop: &Stop, output: &Output) -> Result<(), Failure> {
    use tokio::signal::unix::{SignalKind, signal};

    for kind in [SignalKind::terminate(), SignalKind::interrupt()] {
        let mut signals = signal(kind)
            .map_err(|cause| Failure::new(format!("cannot listen for signals: {cause}")))?;
        let stop = stop.clone();
        let output = output.clone();
        tokio::spawn(async move {
            while signals.recv().await.is_some() {
                request(&stop, &output);
            }
        });
    }
    Ok(())
}

#[cfg(not(unix))]
pub fn forward(stop: &Stop, output: &Output) -> Result<(), Failure> {
    let stop = stop.clone();
    let output = output.clone();
    tokio::spawn(async move {
        while tokio::signal::ctrl_c().await.is_ok() {
            request(&stop, &output);
        }
    });
    Ok(())
}
