//! The failure message and the pictures in the docs are real ones. To make them anew:
//!
//! ```sh
//! LITMUS_BLESS=1 cargo test -p litmus-explain docs
//! ```

use std::fs;
use std::path::Path;

use litmus_core::report::{Context, judge};
use litmus_explain::{failure, picture};

use crate::model;

/// The docs show this as the whole of `tests/orderings.rs`.
const FAILING: &str = "\
litmus::litmus! {
    test message_passing {
        shared data: AtomicU32 = 0;
        shared ready: AtomicBool = false;

        thread writer {
            data.store(42, Relaxed);
            ready.store(true, Release);
        }
        thread reader {
            while !ready.load(Relaxed) {}
            let seen = data.load(Relaxed);
        }

        always seen == 42;
    }
}
";

fn read(file: &str) -> Option<String> {
    let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(file));
    text.ok().map(|text| text.replace("\r\n", "\n"))
}

#[track_caller]
fn is_current(file: &str, contents: &str) {
    if std::env::var_os("LITMUS_BLESS").is_some() {
        fs::write(Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(file), contents).unwrap();
    }
    let help = "run `LITMUS_BLESS=1 cargo test -p litmus-explain docs`";
    assert!(read(file).as_deref() == Some(contents), "{file} is out of date: {help}");
}

/// Puts `contents` between `<!-- marker -->` and `<!-- /marker -->`.
#[track_caller]
fn splice(text: &str, marker: &str, contents: &str) -> String {
    let (open, close) = (format!("<!-- {marker} -->\n"), format!("<!-- /{marker} -->"));
    let start = text.find(&open).unwrap_or_else(|| panic!("there is no {open}")) + open.len();
    [&text[..start], contents, &text[text.find(&close).unwrap()..]].concat()
}

#[test]
fn the_docs_show_what_is_printed_and_drawn_today() {
    let (test, rust) = (litmus_core::parse(FAILING).unwrap(), model("rust"));
    let report = test.check(&rust).unwrap();
    let context =
        Context { test: &test, report: &report, model: Some(&rust), file: "tests/orderings.rs" };
    let (message, svg) =
        failure::describe_and_draw(&context, &judge(&test, "rust", report.findings()));
    is_current("docs/pictures/failure.svg", &svg.unwrap());
    let name = picture::file_name("message_passing-rust", "tests/orderings.rs:2");
    let failure = |folder: &str| {
        format!(
            "```rust\n{FAILING}```\n\n```text\n{message}\npicture: target/litmus/{name}\n```\n\n\
             ![The execution that fails]({folder}pictures/failure.svg)\n"
        )
    };

    let mended = litmus_core::parse(&FAILING.replace("ready.load(Relaxed)", "ready.load(Acquire)"));
    let explanation = litmus_explain::explain(&mended.unwrap(), &rust).unwrap().remove(0);
    let text = explanation.to_string();
    let cycle = format!("```text\n{}\n```\n", text.split("\n\n").next().unwrap());
    is_current("docs/pictures/cycle.svg", &picture::svg(&explanation.figures(false)[..1]));

    let page = splice(&read("docs/explanations.md").unwrap(), "failure", &failure(""));
    is_current("docs/explanations.md", &splice(&page, "cycle", &cycle));
    is_current("README.md", &splice(&read("README.md").unwrap(), "failure", &failure("docs/")));
}
