//! What each construct of cat means, and what a mistake gets.

use fastrand::Rng;
use litmus_core::cat::{Cat, Judgement, Operation};
use litmus_core::model::Model;

use crate::executions;

/// The first check of each model is of the same relation or set, on some random executions.
#[track_caller]
fn same(source: &str, plain: &str) {
    let cats = [source, plain].map(|source| {
        let model = format!("{source}\nflag ~empty rmw as halves");
        Cat::from_source(&model).unwrap_or_else(|error| panic!("{error}"))
    });
    let mut seen = 0;
    for seed in 0..20 {
        let execution = executions::random(&mut Rng::with_seed(seed), 9);
        let value = |cat: &Cat| cat.evaluator().pairs(&execution, cat.axioms()[0].node);
        assert_eq!(value(&cats[0]), value(&cats[1]), "{source}");
        seen += value(&cats[0]).len();
    }
    assert!(seen > 0, "{source} is always empty");
}

#[test]
fn bindings_have_lexical_scope() {
    same("let a = po let a = a | rf and b = a empty b", "empty po");
    same("let a = po let f(x) = x | a let a = co empty f(rf)", "empty rf | po");
    same("let a = co empty (let a = rf and b = a in a; b^-1) | a", "empty rf; co^-1 | co");
    same("let (a, b) = (po, rf) let c, _ = b, a empty a \\ c", "empty po \\ rf");
    same("let rf = co in empty rf", "empty co");
    same("let a.b-c_d' = fr empty begin a.b-c_d' end", "empty fr");
}

#[test]
fn functions_take_tuples_and_functions() {
    same("let f(a, b) = a; b let p = (po, rf) empty f p", "empty po; rf");
    same("let twice f = fun r->f(f(r)) empty twice (fun (r) -> r; po) rf", "empty rf; po; po");
    same("let f() = po let g _ b = b empty g 0 (f ())+", "empty po");
    same("empty fencerel(F)", "empty (po & (_ * F)); po");
    same("empty singlestep(po)", "empty po \\ (po; po)");
}

#[test]
fn recursion_finds_the_least_solution() {
    same("let rec r = rf | po | r; r empty r", "empty (rf | po)+");
    same("let rec odd = rf | even; rf and even = odd; rmw empty odd", "empty rf; (rmw; rf)*");
    same(
        "let rec S = T | IW and T = range([S]; (rf | po)) empty S",
        "empty range([IW]; (rf | po)*)",
    );
    same("let rec r = r empty r | po", "empty po");
    same(
        "let close(s) = let rec r = s | r; s in r empty close(po | rf) \\ close(po)",
        "empty (po | rf)+ \\ po",
    );
}

#[test]
fn try_catches_unknown_names_and_no_variant_is_set() {
    same("empty try fencerel(NOWHERE) with try po with rf", "empty po");
    same("empty (try X.Y with {}) | R", "empty R");
    same("if \"a\" empty po else empty rf end", "empty rf");
    same("if not (variant \"a\" || \"b\") && not \"c\" empty po end", "empty po");
    same("empty if \"a\" || not \"b\" then co else undefined", "empty co");
}

#[test]
fn a_star_is_a_product_only_before_an_operand() {
    same("let r = rf*\n~empty r", "empty rf | id");
    same("empty R * ~W", "empty R * (_ \\ W)");
    same("empty rf*; po*as name", "empty rf?; po?");
    same("empty ~0 \\ po", "empty (_ * _) \\ po");
}

#[test]
fn titles_comments_and_shows_change_nothing() {
    let source = "X86 \"A title\" (* a (* nested *) comment *) # more\r\n// and more\r\n\
                  show po, nowhere unshow rf show po \\ rf as rest empty co";
    same(source, "empty co");
    assert_eq!(Model::from_source("m", source).unwrap().description(), "A title");
}

#[test]
fn the_built_in_ppo_solves_the_papers_equations() {
    let steps = "let ii0 = addr | rfi let ic0 = data let ci0 = ctrl & loc | rf let cc0 = ctrl | fr";
    let equations =
        "let rec ii = ii0 | ci | ic; ci | ii; ii and ic = ic0 | ii | cc | ic; cc | ii; ic
                     and ci = ci0 | ci; ii | cc; ci and cc = cc0 | ci | ci; ic | cc; cc";
    for name in ["ii", "ic", "ci", "cc"] {
        same(
            &format!("{steps} include \"ppo.cat\" empty {name}"),
            &format!("{steps} {equations} empty {name}"),
        );
    }
}

#[test]
fn a_verdict_names_its_axiom_and_its_flags() {
    let execution = executions::random(&mut Rng::with_seed(0), 9);
    let verdict = |source: &str| {
        let cat = Cat::from_source(source).unwrap();
        match cat.evaluator().judge(&execution) {
            Judgement::Forbidden { axiom } => cat.axiom(axiom).name.clone(),
            Judgement::Allowed { flags, .. } => {
                format!("{:?}", Vec::from_iter(cat.flag_names(flags)))
            }
        }
    };
    assert_eq!(verdict("acyclic po as a empty po as b empty W as c"), "b");
    assert_eq!(verdict("acyclic po\n~acyclic po"), "~acyclic on line 2");
    assert_eq!(
        verdict("procedure p(a, b) = let c = a empty c \\ b end call p(W, M) call p(M, W) as q"),
        "q"
    );
    assert_eq!(verdict("call total(po?, M) as one-thread"), "one-thread");
    assert_eq!(verdict("with o from generate_cos(co^-1)"), "coherence-order");
    assert_eq!(verdict("with o from generate_orders(W, co0) empty o \\ co empty rmw \\ po"), "[]");
    let flags = "flag ~empty W as a flag empty W as b empty rmw \\ po flag acyclic po as c";
    assert_eq!(verdict(flags), r#"["a", "c"]"#);
}

#[test]
fn nodes_are_shared_and_keep_their_names() {
    let cat = Cat::from_source("let unused = po; po\nlet a = po | rf\nlet b = rf | po\nacyclic b+")
        .unwrap();
    let Operation::Closure(union) = cat.operation(cat.axioms()[0].node) else { panic!() };
    let names: Vec<_> =
        cat.names(union).map(|b| (b.name.as_str(), b.place.span.start.line)).collect();
    assert_eq!(names, [("a", 2), ("b", 3)]);
    assert_eq!(cat.named("unused"), None);
}

#[test]
fn the_inside_of_a_recursion_can_be_read() {
    let cat = Cat::from_source(
        "let rec r = rf | po | (let two = r; r in two) empty r empty (rf | po)+; (rf | po)+",
    )
    .unwrap();
    let execution = executions::random(&mut Rng::with_seed(3), 9);
    let value = |node| cat.evaluator().pairs(&execution, node);
    assert_eq!(value(cat.named("two").unwrap()), value(cat.axioms()[1].node));
}

fn error(source: &str) -> String {
    Model::from_source("m", source).expect_err(source).to_string().replace("\n  help: ", " / ")
}

#[test]
fn a_mistake_gets_its_place_and_its_cause() {
    let cases = [
        ("acyclic po | poloc", "1:14: `poloc` is not defined / did you mean `po-loc`?"),
        (" (* nothing *)\n", "1:1: this model is empty"),
        ("let com = rf | co | fr", "1:1: this model has no check"),
        ("acylic po", "1:1: expected a statement, found `acylic` / did you mean `acyclic`?"),
        ("acyclic po;\nacyclic rf", "1:11: expected a set or a relation after `;`"),
        ("acyclic po + rf", "1:14: expected an operator, found `rf` / `r+` is the closure"),
        ("acyclic sb | mo", "1:9: `sb` is not defined / here that is `po`"),
        ("acyclic rf-1; co", "1:9: `rf-1` is not defined / write the inverse as `rf^-1`"),
        ("acyclic\u{a0}W", "1:9: expected a relation"),
        ("acyclic mfence", "1:9: `mfence` is not defined / `include \"x86fences.cat\"` defines it"),
        ("acyclic po-rf", "1:9: `po-rf` is not defined / `-` is part of a name"),
        ("acyclic W; po", "1:9: expected a relation, found a set / `[S]`"),
        ("empty W | po", "1:11: expected a set, found a relation"),
        ("empty [po]", "1:8: expected a set, found a relation"),
        ("acyclic W", "1:9: expected a relation, found a set"),
        ("empty R * W * F", "1:15: a product takes two sets"),
        ("empty fencerel", "1:7: expected a relation, found a function"),
        (
            "empty fencerel(po)",
            "1:16: expected a set, found a relation, in the built-in `stdlib.cat`",
        ),
        ("let f(a, b) = a empty f(po)", "1:25: expected 2 values, found 1"),
        ("empty po rf", "1:7: this is a relation, so it takes no argument"),
        ("empty try W; po with 0", "1:11: expected a relation"),
        ("call po(rf)", "1:6: expected a procedure, found a relation"),
        ("let rec r = po \\ r", "1:9: `r` may have no least solution"),
        ("let rec r = ~(let rec s = r | s in s)", "1:9: `r` may have no least solution"),
        ("acylic po | rf", "1:1: expected a statement, found `acylic` / did you mean `acyclic`?"),
        ("empty po as a\nacylic rf", "2:1: expected a statement, found `acylic` / did you mean"),
        ("let a = po\nacylic a", "2:1: expected a statement, found `acylic` / did you mean"),
        ("let a = (po", "1:12: expected `)`, found the end of the file"),
        ("let a = po |", "1:13: expected a set or a relation, found the end"),
        ("flag po", "1:6: expected `acyclic`, `irreflexive` or `empty`, found `po`"),
        ("empty po end", "1:10: expected a statement, found `end`"),
        ("(* é *) empty po ∪ rf", "1:18: `∪` has no meaning in cat / write union as `|`"),
        ("empty po (* (* *)", "1:10: this comment has no closing"),
        ("include \"cos.cat", "1:9: this string has no closing"),
        (
            "include \"coss.cat\"",
            "1:9: cannot find `coss.cat` to include / did you mean the built-in",
        ),
        ("include \"ppo.cat\"", "1:9: `ic0` is not defined, in the built-in `ppo.cat`"),
    ];
    for (source, expected) in cases {
        assert!(error(source).starts_with(expected), "{source}: {}", error(source));
    }
}

#[test]
fn what_is_lacking_is_refused_by_name() {
    let cases = [
        ("let a = match x with", "1:9: `match`"),
        ("enum Access = 'once", "1:1: `enum`"),
        ("forall e in W do end", "1:1: `forall`"),
        ("assert empty po", "1:1: `assert`"),
        ("let a = 'once", "1:9: a tag"),
        ("let a = {po, rf}", "1:9: a set with listed members"),
        ("let a = po ++ rf", "1:12: `++`"),
        ("let rec f x = f x", "1:9: a recursive function"),
        ("procedure rec p(x) = end", "1:11: a recursive procedure"),
        ("let a = if po = rf then po else rf", "1:12: an `if` on anything but"),
        ("with s from linearisations(SC, po)", "1:13: `linearisations`"),
        ("with s from po", "1:6: `with ... from`"),
        ("with a from generate_cos(0) with b from generate_cos(0)", "1:34: `with ... from`"),
        ("with s from generate_orders(R, 0)", "1:29: `generate_orders`"),
        ("acyclic iico_data", "1:9: `iico_data`"),
        ("AArch64 A catdep", "1:11: `catdep`"),
    ];
    for (source, expected) in cases {
        let error = error(source);
        assert!(error.starts_with(expected) && error.contains("supported"), "{source}: {error}");
    }
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(line).collect::<Vec<_>>().join("\n")
}

/// On a small stack, since the macro and the command line's workers have no large one.
fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    std::thread::Builder::new().stack_size(1 << 20).spawn(work).unwrap().join().unwrap();
}

#[test]
fn a_model_past_a_limit_is_refused() {
    on_a_small_stack(|| {
        let openers = ["(", "[", "~", "let a = ", "try ", "fun x -> ", "po | (", "f("];
        let mut deep = openers.map(|opener| format!("empty {}", opener.repeat(10_000))).to_vec();
        deep.extend(["?", " x"].map(|suffix| format!("empty po{}", suffix.repeat(10_000))));
        deep.extend(["if \"a\" ", "procedure p() = "].map(|opener| opener.repeat(10_000)));
        deep.push(format!("if {}", "not (".repeat(10_000)));
        for error in deep.iter().map(|source| error(source)) {
            assert!(error.contains("nested more than 64 deep"), "{error}");
        }

        let doubling = |body: &str| {
            let steps = lines(40, |i| format!("let f{}(r) = f{i}(f{i}(r))", i + 1));
            format!("let f0(r) = {body}\n{steps}\nempty f40(po)")
        };
        let calls = lines(40, |i| format!("procedure p{}() = call p{i}() call p{i}() end", i + 1));
        let tree = lines(30, |i| format!("let f{}(r) = f{i}(r; po) | f{i}(r; rf)", i + 1));
        let cases = [
            ("let f(g) = g(g) empty f(f)".into(), "nested more than 128 deep"),
            ("procedure p(q) = call q(q) end call p(p)".into(), "nested more than 128 deep"),
            ("let f(g) = let rec r = g(g) in r empty f(f)".into(), "nested 3 deep"),
            (doubling("r"), "too large"),
            (doubling("r; rf"), "a chain of more than 1000 operations"),
            (format!("let f0(r) = r\n{tree}\nempty f30(po)"), "more than 10000 operations"),
            (format!("procedure p0() = end\n{calls}\ncall p40()"), "too large"),
            (format!("procedure p0() = empty po end\n{calls}\ncall p40()"), "10000 checks"),
            (lines(65, |i| format!("flag empty po as f{i}")), "64 flags"),
            ("include \"cos.cat\"\n".repeat(101), "100 includes"),
            (" ".repeat((1 << 20) + 1), "larger than 1 MiB"),
        ];
        for (source, expected) in cases {
            assert!(error(&source).contains(expected), "{expected}: {}", error(&source));
        }
    });
}

#[test]
fn a_model_just_within_the_limits_is_evaluated() {
    on_a_small_stack(|| {
        same(&format!("let r = co\n{}\nempty r", "let r = r^-1\n".repeat(1000)), "empty co")
    });
}

#[test]
fn a_damaged_model_is_refused_or_evaluated() {
    let rng = &mut Rng::with_seed(0);
    let execution = executions::random(rng, 6);
    let mut accepted = 0;
    for source in Model::built_in().filter_map(|model| model.source()) {
        for _ in 0..30 {
            let mut words: Vec<&str> = source.split_inclusive([' ', '\n', '(', '[']).collect();
            let (a, b) = (rng.usize(..words.len()), rng.usize(..words.len()));
            if rng.bool() {
                words.swap(a, b)
            } else {
                words.truncate(a)
            }
            match Cat::from_source(&words.concat()) {
                Ok(cat) => accepted += u32::from(cat.evaluator().judge(&execution).is_allowed()),
                Err(error) => assert!(error.line_and_column().is_some(), "{error}"),
            }
        }
    }
    assert!(accepted > 0);
}
