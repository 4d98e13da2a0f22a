//! Whole texts: bare tests, and Rust files with blocks.

use litmus_core::syntax::{parse_each, parse_with, tokens};
use litmus_core::{parse, parse_all};

const GOOD: &str = "test good { thread t { let a = 1; } always a == 1; }";

#[test]
fn blocks_are_found_anywhere_but_in_a_macro() {
    let other = GOOD.replace("good", "other");
    let source = format!(
        "\u{feff}#![allow(unused)]\r\n#[cfg(test)] mod a {{ mod b {{ litmus::litmus! {{ {GOOD} }} }} }}
        macro_rules! make {{ ($name:ident) => {{ litmus! {{ test $name {{}} }} }}; }}
        #[test] fn test() {{ litmus!({other}); }}"
    );
    let tests = parse_all(&source).unwrap();
    assert_eq!(tests.iter().map(|test| test.name()).collect::<Vec<_>>(), ["good", "other"]);
    assert!(parse_all("fn main() {}").unwrap().is_empty());
}

#[test]
fn a_bad_test_hides_no_other() {
    let entries = parse_each(&format!("test bad {{ thread t {{ let = }} }}\n{GOOD}"), &[]);
    let summary: Vec<_> =
        entries.iter().map(|one| (one.name.as_deref(), one.test.is_ok())).collect();
    assert_eq!(summary, [(Some("bad"), false), (Some("good"), true)]);
}

#[test]
fn parse_wants_exactly_one_test() {
    assert!(parse("").unwrap_err().to_string().starts_with("expected a test"));
    let two = format!("{GOOD}\n{}", GOOD.replace("good", "other"));
    assert!(parse(&two).unwrap_err().to_string().starts_with("2:6: expected one test"));
    assert!(parse("test t { (").unwrap_err().to_string().contains("not closed"));
}

#[test]
fn a_constant_can_be_replaced() {
    let source = "const N: u8 = 2; test t { thread t[_ in 0..N] {} forbid hang; }";
    assert_eq!(parse_with(source, &[("N", 5)]).unwrap().program.threads.len(), 5);
    assert!(parse_with(source, &[("N", 256)]).unwrap_err().to_string().contains("cannot be 256"));
}

#[test]
fn reprinted_tokens_keep_their_places() {
    let source = "\n\n  /// Docs.\n  test t { // why\n    shared x: AtomicU32 = 0; /* é */\n\n    \
                  thread t { 'a: loop { x.store(1 << 2, Relaxed); break 'a; } }\n    \
                  always x >= 4 &&\n      x != 5;\n}";
    let stream: proc_macro2::TokenStream = source.parse().unwrap();
    let (line, text) = tokens::reprint(&stream.into_iter().collect::<Vec<_>>());
    let again = parse(&("\n".repeat(line as usize - 1) + &text)).unwrap();
    assert_eq!(again, parse(source).unwrap());
    assert_eq!(again.claims[0].text, "always x >= 4 && x != 5");
}

#[test]
fn a_static_of_the_block_sees_the_constants_of_the_block() {
    let source = "const START: u8 = 1; static X: AtomicU8 = AtomicU8::new(START);
        test t { const START: u8 = 2; thread t {} always X == START - 1; }";
    let rust = litmus_core::Model::named("rust").unwrap();
    litmus_core::parse(source).unwrap().verify(&rust).unwrap();
}
