//! Doctests only compile the tests of the manual. Here their claims are judged.

use litmus_core::report::judge;

#[test]
fn every_claim_in_the_manual_holds() {
    let pages = [
        include_str!("../../docs/guide.md"),
        include_str!("../../docs/language.md"),
        include_str!("../../docs/engines.md"),
    ];
    let blocks = pages.iter().flat_map(|page| page.split("```rust").skip(1));
    let blocks = blocks.map(|block| block.split("```").next().unwrap());
    let mut judged = 0;
    for block in blocks.filter(|block| !block.starts_with(",compile_fail")) {
        for test in litmus::parse_all(block).unwrap() {
            for name in test.judges() {
                let Ok(model) = litmus::Model::named(name) else { continue };
                let verdict = judge(&test, name, test.check(&model).unwrap().findings());
                assert_eq!(verdict.failures.is_empty(), !block.contains("// Fails."), "{block}");
                judged += 1;
            }
        }
    }
    assert!(judged > 10);
}
