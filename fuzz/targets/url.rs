//! The URL parser never panics, and an encoded password, whatever it is, is accepted and is never shown.

#![no_main]

use dunlin::Target;

fn shown(url: &str) -> Result<String, String> {
    url.parse::<Target>()
        .map(|target| target.to_string())
        .map_err(|error| error.to_string())
}

libfuzzer_sys::fuzz_target!(|text: &str| {
    let encoded: String = text.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let _ = shown(text);
    for (scheme, address) in [
        ("postgres", "h:1"),
        ("mysql", "tcp(h:1)"),
        ("clickhouse", "h:1"),
        ("sqlite", ""),
    ] {
        let _ = shown(&format!("{scheme}://{text}"));
        if address.is_empty() {
            continue;
        }
        if !text.contains('\0') {
            assert_eq!(
                shown(&format!("{scheme}://u:{encoded}@{address}/d")),
                Ok(format!("{scheme} u@h:1/d"))
            );
        }
        // One that was pasted in may be refused, but then no piece of it is quoted.
        if let Err(message) = shown(&format!("{scheme}://u:hush{text}hush@{address}/d")) {
            assert!(!message.contains("hush"), "{message}");
        }
    }
});
