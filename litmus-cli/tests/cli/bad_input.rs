//! Bad input gets an error and status 2, and stops nothing else.

use crate::{BUFFERING, Folder, MESSAGES};

#[test]
fn an_error_quotes_its_line() {
    let folder = Folder::with(&[("sb.litmus", &BUFFERING.replace("MOV [y]", "MOVNTI [y]"))]);
    let expected = "\
error: litmus does not support the instruction `MOVNTI`
 --> sb.litmus:5:16
  |
5 |  MOV [x],$1  | MOVNTI [y],$1  ;
  |                ^^^^^^

";
    let ran = folder.run("run sb.litmus");
    assert_eq!((ran.status, &*ran.err, &*ran.out), (2, expected, ""));
}

#[test]
fn a_bad_file_stops_no_other() {
    let deep = "(".repeat(200_000);
    let bad: [(&str, Vec<u8>, &str); 9] = [
        ("empty.litmus", Vec::new(), "expected an architecture"),
        ("cut.litmus", BUFFERING[..100].into(), "the file ends here"),
        ("binary.litmus", (0..=255).cycle().take(5000).collect(), "not a text file"),
        ("deep.litmus", BUFFERING.replace("(0:", &deep).into(), "nests deeper"),
        ("huge.litmus", vec![b' '; 9 << 20], "over the limit"),
        ("cut.rs", MESSAGES[..150].into(), "not closed"),
        (
            "deep.rs",
            MESSAGES.replace("ready &&", &(deep.clone() + &deep.replace('(', ")"))).into(),
            "error",
        ),
        ("plain.rs", "fn main() {}".into(), "has no test"),
        ("model.cat", "acyclic po".into(), "--model model.cat"),
    ];
    let folder = Folder::with(&[("sb.litmus", BUFFERING), ("mp.rs", MESSAGES)]);
    for (name, bytes, message) in bad {
        folder.write(name, bytes);
        let ran = folder.run(&format!("run sb.litmus {name} mp.rs --format json"));
        ran.says(2, message);
        ran.says(2, &format!("--> {name}"));
        assert_eq!(ran.each("test"), ["SB", "messages", "messages"], "{name}");
    }
}

#[test]
fn a_bad_test_stops_no_other_of_its_file() {
    let both = MESSAGES.replace("messages", "broken").replace("data.load", "data.laod") + MESSAGES;
    let folder = Folder::with(&[("mp.rs", &both)]);
    let ran = folder.run("run mp.rs --model sc --format json");
    ran.says(2, "laod");
    assert_eq!(ran.each("test"), ["messages"]);
    assert_eq!(folder.run("run mp.rs --model sc --test messages").status, 0);
}

#[test]
fn wrong_arguments_are_named() {
    let folder = Folder::with(&[
        ("sb.litmus", BUFFERING),
        ("mp.rs", MESSAGES),
        ("empty/notes.txt", ""),
        ("a.cat", "include \"b.cat\""),
        ("b.cat", "include \"a.cat\""),
        ("typo.cat", "\n\nacyclic po | rff"),
    ]);
    for (arguments, message) in [
        ("run absent.litmus", "it does not exist"),
        ("run absent.litmus --shard 2/2", "it does not exist"),
        ("run empty", "no .litmus or .rs file"),
        ("run sb.litmus --model tsoo", "did you mean `tso`?"),
        ("run mp.rs --model tsoo", "did you mean `tso`?"),
        ("run sb.litmus --model power", "this test is for x86"),
        ("run sb.litmus --model absent.cat", "absent.cat"),
        ("run sb.litmus --model a.cat", "include"),
        ("run sb.litmus --model typo.cat", "3 | acyclic po | rff"),
        ("run mp.rs --test message", "did you mean `messages`?"),
        ("run mp.rs --shard 0/2", "I from 1 to N"),
        ("run mp.rs -j 0", "from 1 to 1024"),
        ("convert sb.litmus", "only a C test"),
        ("models tsoo", "did you mean `tso`?"),
    ] {
        folder.run(arguments).says(2, message);
    }
}

#[test]
#[cfg(unix)]
fn links_that_loop_and_endless_devices_are_errors() {
    use std::os::unix::fs::symlink;
    let folder = Folder::with(&[("all/sb.litmus", BUFFERING)]);
    symlink(".", folder.0.path().join("all/again")).unwrap();
    symlink("own.litmus", folder.0.path().join("all/own.litmus")).unwrap();
    let ran = folder.run("run /dev/zero all --format json");
    for message in ["over the limit", "leads to a folder that holds it", "symbolic links"] {
        ran.says(2, message);
    }
    assert_eq!(ran.each("test"), ["SB"]);
}
