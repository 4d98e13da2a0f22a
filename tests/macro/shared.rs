//! The cases of the shared folder, unchanged, through the macro in a user's crate.

use crate::outside::Crate;

#[allow(clippy::pedantic)]
#[path = "../../litmus-core/tests/support/shared.rs"]
mod folder;

#[test]
#[ignore = "needs the shared folder"]
fn the_written_cases_pass_without_a_warning() {
    let user = Crate::new("written", "2021", "litmus");
    for file in ["field_reports", "textbook"] {
        user.write(&format!("tests/{file}.rs"), &folder::read(&format!("cases/{file}.rs")));
    }
    let output = user.pass("test");
    for test in ["load_buffering::rc11", "load_buffering::loom", "ticket_lock::native"] {
        assert!(output.contains(&format!("test {test} ... ok")), "{output}");
    }
}

#[test]
#[ignore = "needs the shared folder"]
fn generated_programs_raise_no_alarm_on_any_engine() {
    let cases = folder::generated();
    let tests: Vec<&str> =
        cases.iter().step_by(25).map(|case| case["dsl"].as_str().unwrap()).collect();
    let user = Crate::new("generated", "2024", "renamed");
    user.write("tests/generated.rs", &format!("renamed::litmus! {{\n{}\n}}", tests.join("\n")));
    assert_eq!(user.pass("test").matches("::rust ... ok").count(), tests.len());
}

#[test]
#[ignore = "needs the shared folder"]
fn a_changed_cat_file_is_checked_again() {
    let reports = folder::read("cases/field_reports.rs");
    let claim = "allow a == 1 under rust;";
    assert!(reports.contains(claim));
    let user = Crate::new("own_model", "2021", "litmus");
    let own = "model mine = \"mine.cat\"; allow a == 1 under mine;";
    user.write("tests/own.rs", &reports.replace(claim, own));
    user.write("mine.cat", "\"Mine\"\ninclude \"axioms.cat\"\n");
    user.write("axioms.cat", "\"Axioms\"\nacyclic rf | data | addr | ctrl as thin-air\n");
    assert!(user.pass("test ::mine").contains("load_buffering::mine ... ok"));
    user.write("axioms.cat", "\"Axioms\"\nacyclic rf | po as in-order\n");
    let output = user.cargo("test ::mine").stdout;
    assert!(String::from_utf8_lossy(&output).contains("break the axiom `in-order`"));
}
