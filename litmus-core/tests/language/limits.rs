//! Input past a limit is refused, and input of a plausible size is not.

use litmus_core::{parse, syntax};

use crate::with_body;

/// Compiles on a stack smaller than the 8 MiB that rustc gives a macro.
fn message(source: String) -> String {
    // An overflow prints the thread's name, and nothing else.
    let name: String = source.split("thread").last().unwrap().chars().take(60).collect();
    let name = format!("{name}... ({} bytes)", source.len());
    let compile = move || {
        let block = syntax::parse_block(source.parse().unwrap());
        let mistakes = syntax::compile(&block, &block.tests[0], &[]).err();
        mistakes.map(|all| all[0].message.clone()).unwrap_or_default()
    };
    std::thread::Builder::new()
        .name(name)
        .stack_size(6 << 20)
        .spawn(compile)
        .unwrap()
        .join()
        .unwrap()
}

#[test]
fn no_nesting_overflows_the_stack() {
    for (head, open, middle, close, plausible) in [
        ("let a = ", "(", "1", ")", 64),
        ("let a = ", "{", "1", "}", 64),
        ("let a = ", "!", "1", "", 200),
        ("let a = ", "", "1", " + 1", 400),
        ("let a = ", "", "1", " as u8", 200),
        ("let a = ", "", "1u8", ".min(1)", 200),
        ("let a = ", "", "true", " && true", 200),
        ("", "if false {} else ", "{}", "", 100),
        ("", "if true { ", "", "}", 50),
        ("", "loop { ", "", "}", 50),
        ("", "match 1 { _ => ", "()", "}", 50),
        ("", "assert!({", "", "; true})", 20),
        ("", "return ", "", "", 50),
        ("let mut a = (); ", "a = ", "()", "", 50),
        ("let a = ", "|a, b| ", "1", "", 0),
        ("let a = ", "&", "x", "", 50),
        ("let a: ", "Result<u8, ", "u8", ">", 20),
        ("let a: ", "&", "u8", "", 0),
        ("let ", "a @ ", "_", "", 0),
        ("use ", "a::", "b", "", 50),
        ("", "fn f() { ", "", "}", 20),
    ] {
        let at = |depth: usize| {
            let body = format!("{head}{}{middle}{};", open.repeat(depth), close.repeat(depth));
            message(with_body(&body, "forbid hang"))
        };
        assert!(plausible == 0 || at(plausible).is_empty(), "{open}{close}: {}", at(plausible));
        // The deepest that the guard lets through is somewhere on this way.
        let mut depths = std::iter::successors(Some(64), |depth| Some(depth + depth / 4));
        assert!(
            depths.by_ref().take(20).any(|depth| at(depth).contains("too deeply")),
            "{open}{close}"
        );
    }
}

#[test]
fn deep_nesting_is_survived_in_every_kind_of_item() {
    let deep = format!("{}1{}", "(".repeat(50_000), ")".repeat(50_000));
    for item in
        ["@;", "thread @;", "thread u { @ }", "allow @;", "const N: u8 = @;", "#[doc@] fn f() {}"]
    {
        let source =
            format!("test t {{ {} thread t {{}} forbid hang; }}", item.replace('@', &deep));
        assert!(!message(source).is_empty(), "{item}");
    }
}

#[test]
fn what_would_blow_up_is_refused() {
    let doubling: String =
        (1..40).map(|n| format!("fn f{n}() {{ f{m}(); f{m}(); }}", m = n - 1)).collect();
    let calls = |numbers: &mut dyn Iterator<Item = u32>| -> String {
        numbers
            .map(|n| format!("fn f{n}() {{ if x.load(Relaxed) > 0 {{ f{}(); }} }}", n + 1))
            .collect()
    };
    let chain: String = (0..2000).map(|n| format!("const C{n}: u8 = C{};", n + 1)).collect();
    for (body, expected) in [
        (format!("fn f0() {{}} {doubling} f39();"), "instructions"),
        (calls(&mut (0..600)) + "fn f600() {} f0();", "too deeply"),
        (calls(&mut (0..600).rev()) + "fn f600() {} f0();", "too deeply"),
        (format!("{chain} const C2000: u8 = 0;"), "too deeply"),
        (format!("let a = 1; {}", "let a = (a, a);".repeat(60)), "limit"),
        (format!("let ({}) = ({});", "true | false,".repeat(40), "true,".repeat(40)), "intricate"),
        (format!("matches!(({}), ({}));", "1,".repeat(40), "1 | 2,".repeat(40)), "instructions"),
        ("let a = [[0; 4096]; 4096];".to_owned(), "limit"),
        ("let a = [0; usize::MAX];".to_owned(), "at most"),
        ("const N: u8 = loop {};".to_owned(), "steps"),
    ] {
        let found = message(with_body(&body, "forbid hang"));
        assert!(found.contains(expected), "{expected}: {found}");
    }
    assert!(
        message("test t { thread t[_ in 0..u64::MAX] {} forbid hang; }".into())
            .contains("256 threads")
    );
}

#[test]
fn too_many_items_give_one_mistake() {
    let items = |count, item: &str| -> String {
        (0..count).map(|at| item.replace('#', &format!("item{at}"))).collect()
    };
    for (items, expected) in [
        (items(5000, "shared #: AtomicU8 = 0;\n") + "thread t {}", "4096 shared locations"),
        (items(1000, "thread #[_ in 0..200] { let a = 1; }\n"), "256 threads"),
    ] {
        let error = parse(&format!("test t {{ {items} forbid hang; }}")).unwrap_err();
        assert_eq!(error.diagnostics().len(), 1);
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_claim_can_speak_of_64_threads() {
    let all: Vec<String> = (0..64).map(|at| format!("t[{at}].a == {at}")).collect();
    let source =
        format!("test t {{ thread t[i in 0..64] {{ let a = i; }} always {}; }}", all.join(" && "));
    assert_eq!(parse(&source).unwrap().program.columns.len(), 64);
}
