//! The shared cases, through the command.

#[path = "../../../litmus-core/tests/support/shared.rs"]
pub mod support;

use crate::{Folder, Ran};

fn run(path: &str) -> Ran {
    Ran::of(Folder::with(&[]).command("run --format json").arg(support::folder().join(path)))
}

#[test]
#[ignore = "needs the shared folder"]
fn every_claim_of_the_textbook_and_the_field_reports_holds() {
    for file in ["cases/textbook.rs", "cases/field_reports.rs"] {
        let ran = run(file);
        assert_eq!(ran.status, 0, "{}", ran.err);
        assert!(ran.lines().iter().all(|line| line["passed"] == true));
        let mut tests = ran.each("test");
        tests.dedup();
        let written = support::read(file);
        assert_eq!(tests.len(), written.lines().filter(|l| l.trim().starts_with("test ")).count());
    }
}

#[test]
#[ignore = "needs the shared folder"]
fn the_whole_corpus_runs() {
    let ran = run("corpus");
    assert_eq!((ran.status, ran.lines().len()), (0, 6532), "{}", ran.err);
}
