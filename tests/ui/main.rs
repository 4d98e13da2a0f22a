//! What rustc prints for each kind of malformed test. `TRYBUILD=overwrite` renews the files.

#[test]
fn malformed_tests_do_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/ui/cases/*.rs");
}
