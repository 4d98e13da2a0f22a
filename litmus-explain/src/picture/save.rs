//! Where a failing test leaves its picture.

use std::path::PathBuf;
use std::{env, fs};

/// Cargo's target folder. A doctest runs from elsewhere, and has to go by the environment.
fn target() -> PathBuf {
    let above_the_test = env::current_exe().ok().and_then(|exe| {
        let is_target = |folder: &&std::path::Path| {
            folder.ends_with("target") || folder.join(".rustc_info.json").is_file()
        };
        exe.ancestors().skip(1).find(is_target).map(PathBuf::from)
    });
    let set = |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
    let beside_the_manifest = || set("CARGO_MANIFEST_DIR").unwrap_or_default().join("target");
    above_the_test.or_else(|| set("CARGO_TARGET_DIR")).unwrap_or_else(beside_the_manifest)
}

/// The file of a test's picture. `place` keeps tests of one name apart.
pub fn file_name(name: &str, place: &str) -> String {
    let fit = |c: char| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' };
    let stem: String = name.replace("::", "-").chars().map(fit).take(100).collect();
    // FNV-1a, so that the name stays the same from one toolchain to the next.
    let bytes = name.bytes().chain(place.bytes());
    let hash = bytes
        .fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    format!("{stem}-{:06x}.svg", hash >> 8)
}

/// Writes a picture into `target/litmus/`, and returns a line that says where, or why it could not.
pub fn save(name: &str, place: &str, svg: &str) -> String {
    let folder = target().join("litmus");
    let path = folder.join(file_name(name, place));
    match fs::create_dir_all(&folder).and_then(|()| fs::write(&path, svg)) {
        Ok(()) => {
            // Tests run in their package's folder, which is where cargo is run unless there are several.
            let here = env::current_dir().unwrap_or_default();
            format!("picture: {}", path.strip_prefix(here).unwrap_or(&path).display())
        }
        Err(error) => {
            format!(
                "no picture: cannot write {}: {}",
                path.display(),
                litmus_core::text::cause(&error)
            )
        }
    }
}
