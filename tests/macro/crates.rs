//! What only a crate of its own can show. Each builds the dependencies again, so they are opt-in.

use crate::outside::Crate;

#[test]
#[ignore = "builds a crate outside the workspace"]
fn older_editions_pass_outside() {
    for edition in ["2018", "2021"] {
        let user = Crate::new(&format!("edition{edition}"), edition, "litmus");
        user.write("tests/strict.rs", include_str!("../strict.rs"));
        assert!(user.pass("test --test strict").contains("6 passed"));
    }
}

#[test]
#[ignore = "builds a crate outside the workspace"]
fn a_block_in_a_function_is_refused_outside() {
    let user = Crate::new("nested", "2024", "litmus");
    let block = "litmus::litmus! { test t { thread t { let a = 1; } always a == 2; } }";
    user.write("tests/nested.rs", &format!("#[test] fn outer() {{ {block} }}"));
    let errors = String::from_utf8(user.cargo("test --test nested").stderr).unwrap();
    assert!(errors.contains("tests inside a function never run"), "{errors}");
}
