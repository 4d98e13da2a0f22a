//! A user's crate: outside the workspace, with the default profiles and one dev-dependency.

use std::path::{Path, PathBuf};
use std::process::{Command, Output};

pub struct Crate(PathBuf);

impl Crate {
    /// `dependency` is the name under which the crate knows this one.
    pub fn new(name: &str, edition: &str, dependency: &str) -> Self {
        let root = env!("CARGO_MANIFEST_DIR");
        let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("outside").join(name);
        let _ = std::fs::remove_dir_all(&folder);
        let user = Self(folder);
        let manifest = format!(
            "[package]\nname = '{name}'\nedition = '{edition}'\n[workspace]\n\
             [dev-dependencies]\n{dependency} = {{ package = 'litmus-rs', path = '{root}' }}\n"
        );
        user.write("Cargo.toml", &manifest);
        user.write("Cargo.lock", &std::fs::read_to_string(format!("{root}/Cargo.lock")).unwrap());
        user.write("src/lib.rs", "");
        user
    }

    pub fn write(&self, path: &str, text: &str) {
        let path = self.0.join(path);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    /// All these crates share one build of the dependencies.
    pub fn cargo(&self, arguments: &str) -> Output {
        let mut cargo = Command::new(env!("CARGO"));
        cargo.current_dir(&self.0).env("CARGO_TARGET_DIR", self.0.with_file_name("target"));
        cargo.arg("--offline").args(arguments.split(' ')).output().unwrap()
    }

    /// What a command prints. It must succeed, and without a warning.
    pub fn pass(&self, arguments: &str) -> String {
        let output = self.cargo(arguments);
        let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
        assert!(output.status.success() && !text.contains("warning"), "cargo {arguments}\n{text}");
        text
    }
}
