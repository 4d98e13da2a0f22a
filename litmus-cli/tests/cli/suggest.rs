//! `litmus suggest`.

use std::fs;

use litmus_core::Model;
use serde_json::Value;

use crate::{BUFFERING, Folder, MESSAGES, Ran};

const SHARED: &str = "shared x: AtomicU32 = 0; shared y: AtomicU32 = 0; shared d: Cell<u32> = 0;";

fn read(folder: &Folder, name: &str) -> Vec<u8> {
    fs::read(folder.0.path().join(name)).unwrap()
}

/// The file after `--write`, and what was said.
fn written(source: &str, options: &str) -> (String, Ran) {
    let folder = Folder::with(&[("t.rs", source)]);
    let ran = folder.run(&format!("suggest t.rs --write --format json {options}"));
    (String::from_utf8(read(&folder, "t.rs")).unwrap(), ran)
}

/// `⟨a|b⟩` in `items` is `a` before the suggestion, and `b` after it.
#[track_caller]
fn rewrites(items: &str, status: &str) {
    let side = |side: usize| {
        let pick = |(at, part): (usize, &str)| match at % 2 {
            0 => part.to_owned(),
            _ => part.split('|').nth(side).unwrap().to_owned(),
        };
        let items: String = items.split(['⟨', '⟩']).enumerate().map(pick).collect();
        if items.contains("test ") {
            items.replace("SHARED", SHARED)
        } else {
            format!("test t {{ {SHARED}\n{items} }}")
        }
    };
    let (after, ran) = written(&side(0), "");
    assert_eq!((after, ran.status, &*ran.each("status")[0]), (side(1), 0, status), "{}", ran.out);
    assert!(written(&side(1), "").1.each("status").iter().all(|status| status == "minimal"));
}

#[test]
fn strengthens_and_weakens() {
    rewrites(
        "thread p { d.set(1); x.store(1, Ordering::⟨Relaxed|Release⟩); y.store(1, ⟨SeqCst|Relaxed⟩); }
         thread q { while x.load(⟨SeqCst|Acquire⟩) == 0 {} let é = d.get(); } always é == 1;",
        "mended",
    );
    rewrites(
        "thread p[i in 0..2] {
             while x.compare_exchange_weak(0, 1, ⟨SeqCst|Acquire⟩, ⟨SeqCst|Relaxed⟩).is_err() {}
             d.set(d.get() + 1);
             x.fetch_update(⟨AcqRel|Release⟩, ⟨Acquire|Relaxed⟩, |_| Some(0)).unwrap();
         } always d == 2;",
        "weakened",
    );
}

#[test]
fn adds_and_removes_fences() {
    rewrites(
        "thread p {
             x.store(1, Ordering::Relaxed);
             ⟨|fence(Ordering::SeqCst);\n             ⟩let a = y.load(Ordering::Relaxed);
⟨             fence(Acquire);\n|⟩         }
         thread q { ⟨fence(SeqCst); |⟩y.store(1, Relaxed); fence(⟨Release|SeqCst⟩); let b = x.load(Relaxed); }
         forbid a == 0 && b == 0;",
        "mended",
    );
    // One fence is cheaper than two releases.
    rewrites(
        "thread p { d.set(1); ⟨|fence(Release); ⟩x.store(1, Relaxed); y.store(1, Relaxed); }
         thread q { if x.load(Acquire) == 1 { d.get(); } }
         thread r { if y.load(Acquire) == 1 { d.get(); } } forbid race;",
        "mended",
    );
    // Power's `SeqCst` load starts with a `sync`.
    rewrites(
        "thread p { x.store(1, Relaxed); ⟨fence(LwSync); |⟩let a = y.load(⟨Relaxed|SeqCst⟩); }
         thread q { y.store(1, Relaxed); let b = x.load(SeqCst); ⟨fence(Isync); |⟩}
         forbid a == 0 && b == 0 under power;",
        "mended",
    );
}

#[test]
fn follows_orderings_through_constants_and_calls() {
    rewrites(
        "const TAKE: Ordering = ⟨Relaxed|Acquire⟩;
         fn put(flag: &AtomicU32, order: Ordering) { flag.store(1, order); }
         thread p { d.set(1); put(&x, ⟨SeqCst|Release⟩); compiler_fence(SeqCst); }
         thread q { if x.load(TAKE) == 1 { d.set(2); } } forbid race; // SeqCst\n",
        "mended",
    );
}

#[test]
fn keeps_what_another_test_needs_of_a_shared_item() {
    rewrites(
        "fn put(flag: &AtomicU32) { flag.store(1, ⟨SeqCst|Release⟩); }
         test needs_nothing { SHARED thread p { put(&x); } always x == 1; }
         test needs_release { SHARED thread p { d.set(1); put(&x); }
             thread q { if x.load(Acquire) == 1 { d.set(2); } } forbid race; }",
        "weakened",
    );
}

#[test]
fn says_when_no_ordering_can_help() {
    let passing = "thread p { x.store(1, Relaxed); y.store(1, Relaxed); }
        thread q { let a = y.load(Relaxed); let b = x.load(Relaxed); }";
    for (claims, why) in [
        ("forbid a == 0;", "at its strongest"),
        ("allow a == 2;", "at its weakest"),
        ("forbid a > b under rust; allow a > b under rc11;", "too strong for others"),
    ] {
        let source = format!("test t {{ {SHARED} {passing} {claims} }}");
        let (after, ran) = written(&source, "");
        assert_eq!((after, ran.status, &*ran.each("status")[0]), (source, 1, "impossible"));
        assert!(ran.out.contains(why), "{}", ran.out);
    }
}

#[test]
fn a_search_that_is_cut_short_suggests_nothing() {
    let strong = MESSAGES.replace("Relaxed", "SeqCst");
    let folder = Folder::with(&[("t.rs", &strong)]);
    let ran = Ran::of(folder.command("suggest t.rs --write").env("LITMUS_STEPS", "5"));
    assert!(ran.status == 1 && ran.out.contains("cut short"), "{}", ran.out);
    assert_eq!(read(&folder, "t.rs"), strong.as_bytes());

    let counting = format!(
        "\n\ntest t {{ {SHARED}
        thread p {{ let mut n = 0; while x.load(SeqCst) == 0 {{ n += 1; }} }}
        thread q {{ x.store(1, SeqCst); }} always x == 1; }}"
    );
    let (after, ran) = written(&counting, "");
    assert!(after == counting && ran.out.contains("the loop on line 4"), "{}", ran.out);
}

#[test]
fn a_test_with_no_claim_to_judge_is_left_alone() {
    let source = format!(
        "test t {{ {SHARED} thread p {{ x.store(1, SeqCst); }} allow x == 1 under loom; }}"
    );
    let (after, ran) = written(&source, "");
    assert_eq!((after, &*ran.each("status")[0]), (source, "skipped"));
}

#[test]
fn warns_of_the_claims_that_model_leaves_out() {
    let (after, ran) = written(&MESSAGES.replace("Relaxed", "SeqCst"), "--model sc");
    assert_eq!(after, MESSAGES);
    assert!(ran.lines()[0]["breaks"][0].as_str().unwrap().contains("does not hold under rust"));
}

#[test]
fn prints_a_diff_and_leaves_the_file() {
    let folder = Folder::with(&[("t.rs", MESSAGES), ("SB.litmus", BUFFERING)]);
    let ran = folder.run("suggest t.rs");
    assert!(ran.out.contains("line 5: flag.store: Relaxed -> Release"), "{}", ran.out);
    assert!(
        ran.out.contains(
            "\n+        thread a { data.store(1, Relaxed); flag.store(true, Release); }\n"
        )
    );
    assert_eq!(read(&folder, "t.rs"), MESSAGES.as_bytes());
    folder.run("suggest SB.litmus").says(2, "`litmus convert`");
    folder.run("suggest t.rs --model tso").says(2, "no test has a claim");
    folder.run("suggest t.rs --test other").says(2, "there is no test `other`");
}

#[test]
fn a_file_is_saved_as_it_was() {
    let before = MESSAGES.replace("thread b {", "thread b {\n  fence(Release);\n");
    let after = MESSAGES
        .replace("thread b {", "thread b {\n")
        .replace("true, Relaxed", "true, Release")
        .replace("flag.load(Relaxed", "flag.load(Acquire");
    let encodings: [fn(&str) -> Vec<u8>; 4] = [
        |text| format!("\u{feff}{}", text.replace('\n', "\r\n")).into_bytes(),
        |text| text.replace("}\n", "}\r\n").trim_end().into(),
        |text| text.chars().map(|c| c as u8).collect(),
        |text| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for encode in encodings {
        let folder = Folder::with(&[]);
        folder.write("t.rs", encode(&before));
        assert_eq!(folder.run("suggest t.rs --write").status, 0);
        assert_eq!(read(&folder, "t.rs"), encode(&after));
        assert_eq!(fs::read_dir(folder.0.path()).unwrap().count(), 1);
    }
}

#[cfg(unix)]
#[test]
fn links_and_permissions_stay() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::with(&[("real.rs", MESSAGES)]);
    let (real, link) = (folder.0.path().join("real.rs"), folder.0.path().join("link.rs"));
    symlink(&real, &link).unwrap();
    fs::set_permissions(&real, PermissionsExt::from_mode(0o444)).unwrap();
    folder.run("suggest link.rs --write").says(2, "read-only");
    assert_eq!(read(&folder, "real.rs"), MESSAGES.as_bytes());
    fs::set_permissions(&real, PermissionsExt::from_mode(0o640)).unwrap();
    assert_eq!(folder.run("suggest link.rs --write").status, 0);
    assert!(link.is_symlink() && read(&folder, "real.rs") != MESSAGES.as_bytes());
    assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

/// Whether the claims hold. A text with an ordering in the wrong place holds nothing.
fn holds(source: &str) -> bool {
    let Ok(test) = litmus_core::parse(source) else { return false };
    test.judges().into_iter().all(|name| test.verify(&Model::named(name).unwrap()).is_ok())
}

/// The claims hold, and no longer do once any one word is weaker or any one fence is gone.
#[track_caller]
fn is_minimal(source: &str) {
    assert!(holds(source), "{source}");
    let ladder = [&["SeqCst"][..], &["AcqRel"], &["Acquire", "Release"], &["Relaxed"]];
    for (rung, names) in ladder.iter().enumerate() {
        for (at, name) in names.iter().flat_map(|name| source.match_indices(name)) {
            let (before, after) = (&source[..at], &source[at + name.len()..]);
            let weaker =
                ladder[rung + 1..].concat().into_iter().map(|new| [before, new, after].concat());
            let gone = before.strip_suffix("fence(").map(|before| [before, &after[2..]].concat());
            weaker
                .chain(gone)
                .for_each(|text| assert!(!holds(&text), "{source}\nis above\n{text}"));
        }
    }
}

/// Random programs claim to have only their sequentially consistent outcomes.
#[test]
fn what_is_written_holds_and_is_minimal() {
    let mut strong = 0;
    for seed in 0..24 {
        let mut rng = fastrand::Rng::with_seed(seed);
        let (mut threads, mut names) = (String::new(), vec!["x".to_owned(), "y".to_owned()]);
        for thread in 0..2 {
            threads += &format!("thread t{thread} {{ ");
            for step in 0..rng.usize(2..4) {
                let (at, value) = (["x", "y"][(thread + step) % 2], rng.u32(1..3));
                let (order, name) =
                    (["Relaxed", "SeqCst"][rng.usize(..2)], format!("r{}", names.len()));
                let statement = match rng.usize(..7) {
                    0..3 => format!("{at}.store({value}, {order}); "),
                    3..6 => format!("let {name} = {at}.load({order}); "),
                    _ => format!("let {name} = {at}.swap({value}, {order}); fence(AcqRel); "),
                };
                names.extend(statement.starts_with("let").then_some(name));
                threads += &statement;
            }
            threads += "}\n";
        }
        let names = names.join(", ");
        let with = |rows: &str| {
            let under = ["rust", "rc11", "armv8", "tso, power"][seed as usize % 4];
            format!("test t {{ {SHARED}\n{threads}outcomes ({names}) == [{rows}] under {under}; }}")
        };
        let zeros = format!("({})", names.split(',').map(|_| "0,").collect::<String>());
        let report = litmus_core::parse(&with(&zeros)).unwrap().check(&Model::named("sc").unwrap());
        let row = |one: &litmus_core::Outcome| {
            format!("{},", litmus_core::Value::Tuple(one.values().to_vec()))
        };
        let (after, ran) = written(
            &with(&report.unwrap().outcomes().iter().map(row).collect::<String>()),
            "--sets 1",
        );
        assert_eq!(ran.status, 0, "{}{}", ran.out, ran.err);
        is_minimal(&after);
        strong += usize::from(ran.lines()[0]["suggestions"][0]["cost"] != 0);
    }
    assert!(strong > 6, "{strong}");
}

/// One test of a shared file.
fn shared_test(file: &str, name: &str) -> String {
    let text = crate::shared::support::read(file);
    let test = &text[text.find(&format!("test {name} ")).unwrap()..];
    test[..test.find("\n    }").unwrap()].to_owned() + "\n}"
}

#[test]
#[ignore = "needs the shared folder"]
fn each_broken_shared_report_is_mended() {
    let file = "cases/field_reports.rs";
    let tests = litmus_core::parse_all(&crate::shared::support::read(file)).unwrap();
    let broken: Vec<_> = tests.iter().filter(|test| test.name().ends_with("_broken")).collect();
    assert_eq!(broken.len(), 7);
    for test in broken {
        let (after, ran) =
            written(&shared_test(file, test.name()).replace("allow ", "forbid "), "");
        assert_eq!(ran.each("status"), ["mended"]);
        is_minimal(&after);
    }
}

#[test]
#[ignore = "needs the shared folder"]
fn the_shared_flag_chain_comes_back_as_it_was() {
    let original = shared_test("cases/textbook.rs", "flag_chain_synchronised");
    for order in ["Relaxed", "SeqCst"] {
        let (after, ran) =
            written(&original.replace("Release", order).replace("Acquire", order), "");
        assert_eq!(after, original);
        assert_eq!(ran.lines()[0]["suggestions"][0]["minimal"], Value::Bool(true));
    }
}

#[test]
fn the_docs_show_what_is_printed() {
    let page = include_str!("../../../docs/suggestions.md").replace("\r\n", "\n");
    let block = |start: &str| page.split(start).nth(1).unwrap().split("```").next().unwrap();
    let ran = Folder::with(&[("wake.rs", block("```rust\n"))]).run("suggest wake.rs --sets 2");
    assert_eq!(ran.out, block("$ litmus suggest wake.rs --sets 2\n"));
}

#[test]
fn a_static_of_the_block_is_in_sight() {
    let text = "litmus! {
        static READY: AtomicBool = AtomicBool::new(false);
        test publishes {
            shared data: Cell<u32> = 0;
            thread a { data.set(1); READY.store(true, Relaxed); }
            thread b { while !READY.load(SeqCst) {} let seen = data.get(); }
            always seen == 1;
        }
    }";
    let ran = Folder::with(&[("static.rs", text)]).run("suggest static.rs");
    for change in ["READY.store: Relaxed -> Release", "READY.load: SeqCst -> Acquire"] {
        assert!(ran.out.contains(change), "{}", ran.out);
    }
}
