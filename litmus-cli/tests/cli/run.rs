//! `litmus run` on good input.

use std::process::Stdio;

use serde_json::json;

use crate::{BUFFERING, Folder, MESSAGES, Ran};

#[test]
fn text_is_one_table_of_outcomes_against_models() {
    let ran = Folder::with(&[("sb.litmus", BUFFERING)]).run("run sb.litmus --model sc --model tso");
    let expected = "\
SB (sb.litmus:1)
  0:EAX  1:EAX  |  sc  tso
  0      0      |   -    1  <- exists
  0      1      |   1    1
  1      0      |   1    1
  1      1      |   1    1
  exists (0:EAX=0 /\\ 1:EAX=0)
    under sc   false (Never: 0 of 3 executions)
    under tso  true (Sometimes: 1 of 4 executions)

1 test checked
";
    assert_eq!((ran.status, &*ran.out, &*ran.err), (0, expected, ""));
}

#[test]
fn a_failing_claim_is_shown_in_its_source() {
    let folder = Folder::with(&[("mp.rs", MESSAGES)]);
    let ran = folder.run("run mp.rs");
    ran.says(1, "error: `forbid ready && seen == 0` does not hold under rust\n --> mp.rs:7:9");
    ran.says(1, "7 |         forbid ready && seen == 0 under sc, rust;");
    assert!(ran.out.contains("ok     forbid ready && seen == 0 under sc\n"), "{}", ran.out);
    assert!(ran.out.contains("FAILED forbid ready && seen == 0 under rust\n"), "{}", ran.out);
    for format in ["json", "herd"] {
        assert_eq!(folder.run(&format!("run mp.rs --format {format}")).status, 1);
    }
}

#[test]
fn only_the_claims_that_name_the_model_are_judged() {
    let folder = Folder::with(&[("mp.rs", MESSAGES)]);
    for (model, status) in [("sc", 0), ("power", 0), ("rust", 1), ("cpp20", 1)] {
        let ran = folder.run(&format!("run mp.rs --model {model} --format json"));
        assert_eq!((ran.status, ran.each("model")), (status, vec![model.to_owned()]));
    }
}

#[test]
fn json_has_a_line_for_each_test_and_model() {
    let named = BUFFERING.replace("SB", "a\\b<é>");
    let folder = Folder::with(&[("mp.rs", MESSAGES), ("sb.litmus", &named)]);
    let lines = folder.run("run sb.litmus mp.rs --format json").lines();
    let fields = ["test", "model", "columns", "outcomes", "executions", "race", "complete"];
    let picked: Vec<_> = lines.iter().map(|line| json!(fields.map(|field| &line[field]))).collect();
    let weak = json!([[false, 0], [false, 1], [true, 0], [true, 1]]);
    let expected = [
        json!([
            "a\\b<é>",
            "tso",
            ["0:EAX", "1:EAX"],
            [[0, 0], [0, 1], [1, 0], [1, 1]],
            4,
            false,
            true
        ]),
        json!([
            "messages",
            "sc",
            ["ready", "seen"],
            [[false, 0], [false, 1], [true, 1]],
            3,
            false,
            true
        ]),
        json!(["messages", "rust", ["ready", "seen"], weak, 4, false, true]),
    ];
    assert_eq!(picked, expected);
    assert_eq!((&lines[0]["verdict"], &lines[2]["passed"]), (&json!("Sometimes"), &json!(false)));
}

#[test]
fn the_herd_format_serves_both_kinds_of_file() {
    let folder = Folder::with(&[("mp.rs", MESSAGES), ("sb.litmus", BUFFERING)]);
    let out = folder.run("run sb.litmus mp.rs --model sc --format herd").out;
    assert!(out.starts_with("Test SB Allowed\nStates 3\n0:EAX=0; 1:EAX=1;\n"), "{out}");
    assert!(
        out.contains("Observation SB Never 0 3\n\nTest messages Forbidden\nStates 3\n"),
        "{out}"
    );
    assert!(
        out.ends_with("Condition ~exists (ready && seen == 0)\nObservation messages Never 0 3\n\n")
    );
}

#[test]
fn a_users_model_is_read_from_its_file() {
    let test =
        MESSAGES.replace("under sc, rust;", "under mine;\nmodel mine = \"models/strong.cat\";");
    let folder = Folder::with(&[
        ("Cargo.toml", ""),
        ("tests/mp.rs", &test),
        ("sb.litmus", BUFFERING),
        ("models/strong.cat", "include \"cos.cat\"\nacyclic po | rf | co | fr as sc"),
    ]);
    for option in ["", "--model mine", "--model models/strong.cat"] {
        let ran = folder.run(&format!("run tests/mp.rs --format json {option}"));
        assert_eq!((ran.status, &ran.lines()[0]["passed"]), (0, &json!(true)), "{}", ran.err);
    }
    let line = &folder.run("run sb.litmus --model models/strong.cat --format json").lines()[0];
    assert_eq!((&line["model"], &line["verdict"]), (&json!("strong.cat"), &json!("Never")));
}

fn many() -> (Folder, Vec<String>) {
    let folder = Folder::with(&[("all/notes.txt", "?"), ("all/plain.rs", "fn main() {}")]);
    folder.write("all/.hidden/bad.litmus", "?");
    folder.write("all/target/CACHEDIR.TAG", "");
    folder.write("all/target/bad.rs", "{");
    let names: Vec<String> = (0..400).map(|number| format!("t{number:03}")).collect();
    for (number, name) in names.iter().enumerate() {
        folder.write(&format!("all/{}/{name}.litmus", number / 100), BUFFERING.replace("SB", name));
    }
    (folder, names)
}

#[test]
fn results_come_in_the_order_of_the_paths_on_any_number_of_threads() {
    let (folder, names) = many();
    for jobs in [1, 7] {
        let ran = folder.run(&format!("run all/3/t399.litmus all --format json -j {jobs}"));
        assert_eq!((ran.status, ran.each("test")), (0, [&names[399..], &names].concat()));
    }
    assert_eq!(folder.run("run all --test t007 --format json").each("test"), ["t007"]);
}

#[test]
fn shards_add_up_to_the_whole() {
    let (folder, names) = many();
    let share = |i| folder.run(&format!("run all --shard {i}/3 --format json")).each("test");
    let shares = [1, 2, 3].map(share);
    assert!(shares.iter().all(|share| share.len() >= 132));
    let mut all = shares.concat();
    all.sort();
    assert_eq!(all, names);
}

#[test]
fn a_closed_pipe_is_no_error() {
    let (folder, _) = many();
    let mut command = folder.command("run all all all");
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn a_search_that_is_cut_short_does_not_pass() {
    let never = BUFFERING.replace("exists (0:EAX=0", "~exists (0:EAX=5");
    let folder = Folder::with(&[("mp.rs", MESSAGES), ("sb.litmus", &never)]);
    let run =
        |rest: &str| Ran::of(folder.command(&format!("run -m sc {rest}")).env("LITMUS_STEPS", "3"));
    for file in ["mp.rs", "sb.litmus"] {
        let text = run(file);
        text.says(1, "cut short");
        assert!(!text.out.contains("passed") && !text.out.contains("Never"), "{}", text.out);
        assert_eq!(run(&format!("{file} -f json")).lines()[0]["complete"], false);
        assert!(run(&format!("{file} -f herd")).out.contains("\nLoop Unknown\n"));
    }
}

#[test]
fn colour_respects_no_color() {
    let folder = Folder::with(&[("mp.rs", MESSAGES)]);
    let coloured = |variables: &[&str]| {
        let ran =
            Ran::of(folder.command("run mp.rs").envs(variables.iter().map(|name| (name, "1"))));
        [ran.out, ran.err].map(|text| text.contains('\x1b'))
    };
    assert_eq!(coloured(&[]), [false; 2]);
    assert_eq!(coloured(&["CLICOLOR_FORCE"]), [true; 2]);
    assert_eq!(coloured(&["CLICOLOR_FORCE", "NO_COLOR"]), [false; 2]);
}

#[test]
fn files_read_the_same_however_they_were_saved() {
    let model = "\"café\"\n// A comment\nacyclic po | rf | co | fr as sc\n";
    let files = [("sb.litmus", BUFFERING), ("mp.rs", MESSAGES), ("m.cat", model)];
    let run = |folder: &Folder| folder.run("run sb.litmus mp.rs --model m.cat --model tso");
    let clean = run(&Folder::with(&files));
    assert_eq!(clean.status, 0, "{}", clean.err);
    let savers: [fn(&str) -> Vec<u8>; 6] = [
        |text| text.replace('\n', "\r\n").into(),
        |text| text.replace('\n', "\r").into(),
        |text| format!("\u{feff}{text}").into(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for save in savers {
        let folder = Folder::with(&[]);
        files.iter().for_each(|(name, text)| folder.write(name, save(text)));
        assert_eq!(run(&folder).out, clean.out);
    }
}

#[test]
fn a_test_of_real_code_is_skipped_unless_it_is_picked() {
    let real = "litmus::litmus! {
        test locked {
            shared count: std::sync::Mutex<u32> = std::sync::Mutex::new(0);
            thread t[_ in 0..2] { *count.lock().unwrap() += 1; }
            forbid panic;
        }
    }";
    let folder = Folder::with(&[("both.rs", &format!("{real}\n{MESSAGES}"))]);
    let ran = folder.run("run both.rs --model sc");
    assert_eq!(ran.status, 0, "{}", ran.err);
    assert!(
        ran.err.starts_with("warning: test `locked` is real Rust code")
            && ran.out.contains("1 passed")
    );
    assert_eq!(folder.run("run both.rs --test locked").status, 2);
}
