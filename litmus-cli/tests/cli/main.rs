//! The `litmus` command, end to end.

mod bad_input;
mod commands;
mod explain;
mod run;
mod shared;
mod simulate;
mod suggest;
mod unsettled;

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

const BUFFERING: &str = "\
X86 SB
\"Store buffering, café\"
{ x=0; y=0; }
 P0          | P1          ;
 MOV [x],$1  | MOV [y],$1  ;
 MOV EAX,[y] | MOV EAX,[x] ;
exists (0:EAX=0 /\\ 1:EAX=0)
";

/// Its claim holds under `sc`, and fails under `rust`.
const MESSAGES: &str = "\
litmus::litmus! {
    test messages { // café
        shared data: AtomicU32 = 0;
        shared flag: AtomicBool = false;
        thread a { data.store(1, Relaxed); flag.store(true, Relaxed); }
        thread b { let ready = flag.load(Relaxed); let seen = data.load(Relaxed); }
        forbid ready && seen == 0 under sc, rust;
    }
}
";

/// A folder to run the command in.
struct Folder(TempDir);

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_litmus"));
        command.current_dir(self.0.path()).args(arguments.split_whitespace());
        for name in ["NO_COLOR", "CLICOLOR_FORCE", "LITMUS_STEPS"] {
            command.env_remove(name);
        }
        command
    }

    fn run(&self, arguments: &str) -> Ran {
        Ran::of(&mut self.command(arguments))
    }
}

impl Ran {
    fn of(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { status: output.status.code().unwrap(), out, err }
    }

    fn lines(&self) -> Vec<Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// One string field of each line of JSON.
    fn each(&self, field: &str) -> Vec<String> {
        self.lines().iter().map(|line| line[field].as_str().unwrap().to_owned()).collect()
    }

    #[track_caller]
    fn says(&self, status: i32, message: &str) {
        assert!(
            self.status == status && self.err.contains(message),
            "{}\n{}",
            self.status,
            self.err
        );
    }
}
