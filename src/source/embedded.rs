//! Files that are compiled into a program.

/// The files of a directory as they were at compile time, as a [`Memory`](crate::source::Memory) source.
///
/// ```ignore
/// let files = dunlin::embed!("$CARGO_MANIFEST_DIR/migrations");
/// ```
///
/// The compiler notices an edited file, but not a new one. So the crate must have a `build.rs`, without which this does
/// not compile:
///
/// ```no_run
/// println!("cargo::rerun-if-changed=migrations");
/// ```
#[macro_export]
macro_rules! embed {
    ($directory:tt) => {{
        const _: &str = ::core::env!(
            "OUT_DIR",
            "a new migration would not cause a rebuild: add a build.rs that prints cargo::rerun-if-changed=DIRECTORY"
        );
        use $crate::source::include_dir;
        static DIRECTORY: include_dir::Dir<'static> = include_dir::include_dir!($directory);
        let mut files = ::std::vec::Vec::new();
        let mut folders = ::std::vec![&DIRECTORY];
        while let ::core::option::Option::Some(folder) = folders.pop() {
            files.extend(folder.files().map(|file| (file.path().to_string_lossy(), file.contents())));
            folders.extend(folder.dirs());
        }
        files.into_iter().collect::<$crate::source::Memory>()
    }};
}
