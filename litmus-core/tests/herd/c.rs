//! C threads, and their conversion to `litmus!` tests.

use litmus_core::{Model, Value, report};

use crate::{convert, file, states};

fn alone(body: &str) -> String {
    format!(
        "C alone\n{{ x=6; e=1; }}\nP0(atomic_int* x, int *e) {{ {body} }}\nlocations [0:r; x; e]"
    )
}

/// Converts a file, and checks that the test has its outcomes and that its claims hold.
fn converted(text: &str) -> String {
    let (source, rust) = (convert(text).unwrap().source, Model::named("rust").unwrap());
    let test = litmus_core::parse(&source).unwrap_or_else(|error| panic!("{error}\n{source}"));
    let (before, after) = (file(text).check(&rust).unwrap().report(), test.check(&rust).unwrap());
    assert_eq!(report::judge(&test, "rust", after.findings()).failures, [], "{source}");
    let rows = |report: &litmus_core::Report| {
        let sorted = |values: &[Value]| {
            let names = report.columns().iter().map(|name| name.rsplit([':', '.']).next().unwrap());
            let mut pairs: Vec<String> =
                names.zip(values).map(|(n, v)| format!("{n}={v}")).collect();
            pairs.sort();
            pairs
        };
        let mut rows: Vec<_> = report.outcomes().iter().map(|one| sorted(one.values())).collect();
        rows.sort();
        rows
    };
    assert_eq!(rows(&after), rows(&before), "{source}");
    source
}

#[test]
fn bodies_mean_what_they_mean_in_c_and_convert() {
    for (body, [r, e, x]) in [
        ("int r = 1 + 2 * 3 - -4 / 2 % 3;", [9, 1, 6]),
        ("int r = (1 << 4 | 3 & 6 ^ 1) >> 1;", [9, 1, 6]),
        ("int r = !*e + ~0 + (2 > 1 == 1);", [0, 1, 6]),
        ("int r = (int)(*e) ? 7 : atomic_exchange(x, 0);", [7, 1, 6]),
        ("int r = 0 && atomic_exchange(x, 0) || atomic_fetch_sub(x, 2);", [1, 1, 4]),
        ("r = atomic_fetch_xor_explicit(x, 3, memory_order_acq_rel); *e = r-1;", [6, 5, 5]),
        ("int r = atomic_compare_exchange_strong(x, e, 9);", [0, 6, 6]),
        ("*e = 6; int r = atomic_compare_exchange_strong(x, e, 9);", [1, 6, 9]),
        ("int r; while (!atomic_compare_exchange_weak(x, &r, r + 1));", [6, 1, 7]),
        (
            "int r = 0; for (int i = 0; i < 9; i++) { if (i == 1) continue; if (i > 3) break; r += i; }",
            [5, 1, 6],
        ),
        ("int r = 5, s; do { --r; s = r; } while (s > 2); /* (* */ // }\n", [2, 1, 6]),
        ("int r = 0; (*e)++; ++*e; *e *= 3; (*e) -= 1;", [0, 8, 6]),
        ("atomic_flag_clear(x); int r = atomic_flag_test_and_set(x);", [0, 1, 1]),
        ("atomic_init(e, 4); atomic_signal_fence(memory_order_seq_cst); int r = *e;", [4, 4, 6]),
        ("int r; if (*e == 2) r = 1; else if (*e) { r = 2; } else r = 3;", [2, 1, 6]),
    ] {
        assert_eq!(states(&alone(body)), [format!("0:r={r}; [e]={e}; [x]={x};")], "{body}");
        converted(&alone(body));
    }
}

fn messages(reader: &str, end: &str) -> String {
    format!(
        "C 2+MP\n{{}}\nP0(int* data, atomic_int* flag) {{
            *data = 1;
            atomic_store_explicit(flag, 1, memory_order_release);
        }}\nP1(int* data, atomic_int* flag) {{ {reader} }}\n{end}"
    )
}

#[test]
fn races_are_found() {
    for (reader, racy) in [
        ("while (!atomic_load_explicit(flag, memory_order_acquire)) {} int r = *data;", false),
        ("while (!atomic_load_explicit(flag, memory_order_relaxed)) {} int r = *data;", true),
        ("int r = atomic_load(flag) && *data;", false),
        ("int r = *flag;", true),
    ] {
        let file = file(&messages(reader, "exists 1:r=0"));
        assert_eq!(file.check(&file.default_model()).unwrap().has_race(), racy, "{reader}");
    }
}

#[test]
fn an_acquire_does_not_order_the_other_operand() {
    let text = messages("int r = 2 * atomic_load(flag) + *data;", "exists 1:r=2");
    assert_eq!(states(&text), ["1:r=0;", "1:r=1;", "1:r=2;", "1:r=3;"]);
    assert!(converted(&text).contains("allow race;"));
}

#[test]
fn pointers_are_values() {
    let text = "C pointers\n{ int *p = &old; old = 7; }
        P0(int* new, int** p) { *new = 1; atomic_store(p, new); }
        P1(int** p) { int* q = atomic_load(p); int r = *q; }
        exists 1:q=new /\\ 1:r=0";
    assert_eq!(states(text), ["1:q=new; 1:r=1;", "1:q=old; 1:r=7;"]);
    assert!(convert(text).unwrap_err().to_string().contains("pointers"));
}

#[test]
fn the_converted_claim_is_the_one_that_holds() {
    let reader = "int r = 1; int f = atomic_load(flag); if (f) r = *data;";
    for (end, claim) in [
        ("exists 1:f=1 /\\ 1:r=0", "forbid f == 1 && r == 0;"),
        ("~exists 1:f=1 /\\ (1:r=0 \\/ 1:r=1)", "allow f == 1 && (r == 0 || r == 1);"),
        ("forall 1:r=1", "always r == 1;"),
        ("forall 1:f=1", "allow !(f == 1);"),
    ] {
        let source = converted(&messages(reader, end));
        assert!(source.contains(claim) && source.contains("test test_2_mp {"), "{source}");
    }
    let filtered = convert(&messages(reader, "filter 1:f=1 exists 1:r=0")).unwrap().source;
    assert!(filtered.contains("forbid f == 1 && r == 0;"), "{filtered}");
}

#[test]
fn names_that_rust_keeps_are_changed() {
    let text = "C fn\n{}\nP0(atomic_int* match) { int type = atomic_load(match); int p0 = 1; }
        P1() { int match = 2; } exists 0:type=0 /\\ 1:match=2 /\\ 0:p0=1 /\\ match=0";
    let source = convert(text).unwrap().source;
    assert!(
        source.contains("allow type_ == 0 && match__local == 2 && p0_ == 1 && match_ == 0;"),
        "{source}"
    );
}

#[test]
fn a_plain_access_of_an_atomic_is_converted_with_a_warning() {
    let text = messages("int r = *flag;", "exists 1:r=1");
    assert!(converted(&text).contains("flag.load(Relaxed)"));
    assert_eq!(convert(&text).unwrap().warnings[0].line_and_column(), Some((7, 43)));
}
