//! Each slip gives one message, on the right tokens, that says what to write.

use litmus_core::parse;

use crate::with_body;

/// The slip is marked `«so»`.
#[track_caller]
fn assert_mistake(marked: &str, expected: &str) {
    let before = &marked[..marked.find('«').unwrap()];
    let line = before.split('\n').count() as u32;
    let column = before.rsplit('\n').next().unwrap().chars().count() as u32;
    let length = marked[before.len()..marked.find('»').unwrap()].chars().count() as u32 - 1;
    let Err(error) = parse(&marked.replace(['«', '»'], "")) else {
        panic!("it parses: {marked}")
    };
    let [diagnostic] = error.diagnostics() else { panic!("{marked}\n{error}") };
    let span = diagnostic.span();
    assert!(error.to_string().contains(expected), "{marked}\n{error}");
    let found = (span.start.line, span.start.column, span.end.column);
    assert_eq!(found, (line, column, column + length), "{marked}\n{error}");
}

#[test]
fn in_a_body() {
    for (body, expected) in [
        ("x.load(«Release»);", "a load cannot be `Release`"),
        ("if false { x.store(1, «Ordering::AcqRel»); }", "a store cannot be"),
        ("x.compare_exchange(0, 1, SeqCst, «Release»);", "failed compare-exchange"),
        ("x.fetch_update(SeqCst, «AcqRel», |n| Some(n));", "a load cannot be"),
        ("compiler_fence(«Relaxed»);", "a fence cannot be"),
        ("fn f(o: Ordering) { x.load(«o»); } f(Acquire); f(Release); f(Release);", "a load cannot"),
        ("x.load(«if data.get() > 0 { Acquire } else { Relaxed }»);", "branch around"),
        ("x.load(«Aquire»);", "did you mean `Acquire`?"),
        ("x.load(«Consume»);", "write `Acquire`"),
        ("fence(«LWSync»);", "did you mean `LwSync`?"),
        ("«fence(Sync)»;", "rust"),
        ("x.«load»();", "write `load(Ordering)`"),
        ("let a = x.«laod»(Relaxed); x.store(a + 1, Relaxed);", "did you mean `load`?"),
        ("«flga».store(true, Relaxed);", "did you mean `flag`?"),
        ("data.«load»(Relaxed);", "`get()`"),
        ("x.«get»();", "`load(ordering)`"),
        ("flag.«fetch_add»(1, Relaxed);", "`fetch_or`"),
        ("slots.«load»(Relaxed);", "choose an element"),
        ("«x» = 1;", "`.store(value, ordering)`"),
        ("«*data» += 1;", "`.set(value)`"),
        ("if «flag» {}", "`.load(Relaxed)`"),
        ("while «x» == 0 {}", "`.load(Relaxed)`"),
        ("let a = «slots[0]»;", "`.load(Relaxed)`"),
        ("if «x.compare_exchange(0, 1, SeqCst, SeqCst)» {}", "`.is_ok()`"),
        ("flag.store(«1», Relaxed);", "`true` or `false`"),
        ("slots[«x.load(Relaxed)»].load(Relaxed);", "`as usize`"),
        ("slots[«1 + 1»].load(Relaxed);", "the len is 2 but the index is 2"),
        ("x.store(«-1», Relaxed);", "out of range for `u32`"),
        ("let a = «3_000_000_000»;", "out of range for `i32`"),
        ("let a = «-x.load(Relaxed)»;", "cannot negate"),
        ("let a = 0; «a» = 1;", "`mut a`"),
        ("let a; if flag.load(Relaxed) { a = 1; } x.store(«a», Relaxed);", "may have no value"),
        ("let «a» = None;", "Option<_>"),
        ("let a = 0; a.«wrapping_add»(1);", "`let n: u32 = 0;`"),
        ("let «Ok(a)» = x.compare_exchange(0, 1, SeqCst, SeqCst);", "`let ... else`"),
        ("match «x.load(Relaxed)» { 0 => {} 2.. => {} }", "do not cover"),
        ("match «(true, Some(1))» { (true, _) | (_, None) => {} }", "do not cover"),
        ("let a = «if flag.load(Relaxed) { 1 }»;", "add an `else`"),
        ("let mut a = 0; if «a = 1» {}", "`==`"),
        ("«break»;", "outside a loop"),
        ("«x.load(Relaxed).checked_add(1)?»;", "`let ... else`"),
        ("fn f(n: u32) { «f»(n) } f(1);", "as a loop"),
        ("fn f(«&self») {}", "remove `self`"),
        ("fn f<«T»>(n: T) {} f(1);", "generic"),
        ("let f = «|| 1»; f();", "write a `fn`"),
        ("let n = 2; let a = [0; «n»];", "must be a constant"),
        ("«println»!(\"hello\");", "name it in a claim"),
        ("«std::thread::spawn»(|| {});", "`thread name { ... }`"),
        ("let a = «AtomicU32::new(0)»;", "`shared x"),
        ("for i in «0..» {}", "`loop`"),
        ("let a = «1.5»;", "integers"),
        ("«#[cfg(test)]» x.load(Relaxed);", "before `test`"),
        ("assert!(true, «\"{} {}\"», 1);", "no argument"),
        ("x.store(«LIMIT», Relaxed);", "outside `litmus!`"),
        ("match x.load(Relaxed) { «DONE» => {} _ => {} }", "outside `litmus!`"),
        ("const DONE: u32 = 1; matches!(x.load(Relaxed), «DOME»);", "did you mean `DONE`?"),
        ("use atomic::«compiler_fence as fence»; fence(SeqCst);", "cannot rename"),
        ("use Ordering::{«SeqCst as SC»};", "`const SC: Ordering = SeqCst;`"),
        ("let a = [«#[cfg(any())]» 1, 2];", "keep the code"),
        ("let a = None«::<u8>».unwrap_or(1);", "`let a: Option<u8>"),
        ("fn f() -> u8 { 1 } const N: u8 = «f»();", "`const fn f`"),
        ("const N: u32 = 1; x.store(«Self::N», Relaxed);", "remove `Self::`"),
        ("«Backoff::new»();", "`#[engines(exact)]`"),
        ("«Arc::clone»(&x);", "remove it"),
        ("«static» N: AtomicU8 = AtomicU8::new(0);", "write `shared N`"),
        ("assert!(true, \"{:?}\", «x»);", "`.load(Relaxed)`"),
        ("[1, 2].iter().all(|«v»| v > 0);", "put `&`"),
        ("[1, 2].iter().«max»();", "`into_iter`"),
        ("(0..2).contains(«1»);", "put `&`"),
        ("(0..2).map(|n| n).«rev»().count();", "then `map`"),
        ("let all = slots.«iter»();", "use it at once"),
        ("for slot in &slots[«1..»] {}", "the indices"),
        ("let mut n = 0; (0..2).for_each(«move» |v| n += v);", "remove `move`"),
        ("(0..2).«last»();", "all, any"),
        ("x.load(«memory_order_acquire»);", "write `Acquire`"),
        ("x.«exchange»(1, SeqCst);", "write `swap`"),
        ("«smp_mb»();", "`fence(SeqCst)`"),
        ("«lwsync»();", "`fence(LwSync)`"),
        ("int «r» = 0;", "write `let`"),
        ("let mut n = 0; n+«+»;", "`n += 1`"),
        ("while (flag.load(Relaxed))«;»", "needs a body"),
    ] {
        assert_mistake(&with_body(body, "forbid panic"), expected);
    }
    let same = with_body("«dcas((x, 0, 1), (x, 0, 1))»;", "forbid panic under sc");
    assert_mistake(&same, "two different");
}

#[test]
fn in_a_claim() {
    let body = "let seen = x.load(Relaxed); let alias = x; let data = 1; \
                if seen == 0 { let inner = 1; return; } let late = 2;";
    for (claim, expected) in [
        ("allow «sen» == 0", "did you mean `seen`?"),
        ("allow «inner» == 0", "top level"),
        ("allow «late» == 0", "`let mut late"),
        ("allow «alias» == 0", "`load`"),
        ("allow «data» == 0", "`main.data`"),
        ("allow «mian».seen == 0", "did you mean `main`?"),
        ("allow main.«sen» == 0", "did you mean `seen`?"),
        ("allow «main[0]».seen == 0", "`main.seen`"),
        ("allow x.«load»(Relaxed) == 0", "the name alone"),
        ("allow «seen = 0»", "`==`"),
        ("allow «seen»", "expected `bool`"),
        ("allow seen == «true»", "expected `u32`"),
        ("allow slots[«2»] == 0", "out of bounds"),
        ("allow «races»", "did you mean `race`?"),
        ("allow seen == 0 «forbid» seen == 1", "expected `;`"),
        ("allow seen == 0 under «tos»", "did you mean `tso`?"),
        ("allow seen == 0 under «x86»", "did you mean `tso`?"),
        ("allow seen == 0 under sc «tso»", "`under sc, tso;`"),
        ("allow seen == 0 «and» x == 0", "`&&`"),
        ("allow seen == 0«,» x == 0", "`&&`"),
        ("allow (0«:»seen == 0)", "by its thread"),
        ("allow «main::seen» == 0", "`main.seen`"),
        ("«~»exists (seen == 0)", "write `forbid`"),
        ("forbid «deadlock»", "write `hang`"),
        ("always «hang»", "stand alone"),
        ("«alow» seen == 0", "did you mean `allow`?"),
        ("«outcomes seen == 0»", "and a list"),
        ("outcomes («seen + 1», x) == [(1, 0)]", "a variable or a shared location"),
        ("outcomes (seen, x) == [(0, 0), «(1, 0, 0)»]", "mismatched types"),
        ("outcomes seen == [«x»]", "must be a constant"),
    ] {
        assert_mistake(&with_body(body, claim), expected);
    }
}

#[test]
fn in_an_item() {
    for (item, expected) in [
        ("shared x: «u32» = 0;", "`AtomicU32`, or `Cell<u32>`"),
        ("shared x: «AtomicU23» = 0;", "did you mean `AtomicU32`?"),
        ("fn f(x: &«AtomicPtr<u8>») {}", "index"),
        ("shared x: AtomicU8 = «256»;", "0..=255"),
        ("shared x: AtomicU8 = «AtomicU32::new(0)»;", "expected `AtomicU8`"),
        ("shared x: [AtomicU8; 2] = «[0; 3]»;", "mismatched types"),
        ("shared x: «AtomicU8»;", "= 0;"),
        ("shared x: AtomicU8 = 0; shared «x»: AtomicU8 = 0;", "defined twice"),
        ("const N: u8 = «255 + 1»;", "overflow"),
        ("const N: u8 = «N»;", "in terms of itself"),
        ("«static» X: u8 = 0;", "write `shared X`"),
        ("«static» mut X: u8 = 0;", "`shared X: Cell"),
        ("shared x: «Mutex<u8>» = 0;", "`Mutex::new(...)`"),
        ("shared x: [AtomicU8; 2] = «0»;", "`[value; 2]`"),
        ("const ZERO: «AtomicU8» = AtomicU8::new(0);", "type of the value"),
        ("shared race: AtomicBool = false; «forbid race»;", "ambiguous"),
        ("«std»::thread::spawn(|| {});", "`thread name { ... }`"),
        ("«P0» {}", "`thread name { ... }`"),
        ("model «table» = \"table.cat\";", "is taken"),
        ("«enum» State { Idle }", "a `const` for each"),
        ("thread u {} thread «u» {}", "defined twice"),
        ("thread u { let a = 1; } thread v { let b = «a»; }", "thread `u`'s own"),
        ("thread u[i in 0..2] { let a = i; } allow «a» == 0;", "`u[0].a` or `u[1].a`"),
        ("thread u[i in 0..2] { let a = i; } allow u[«2»].a == 0;", "0..=1"),
        ("model «sc» = \"sc.cat\";", "is taken"),
    ] {
        assert_mistake(&format!("test t {{ {item} thread t {{}} forbid hang; }}"), expected);
    }
    assert_mistake("test «t» { shared x: Mutex<u8> = Mutex::new(0); thread t {} }", "cargo test");
    assert_mistake("test «t» { forbid hang; }", "no threads");
    assert_mistake("test «t» { thread t[_ in 0..0] {} forbid hang; }", "no threads");
    assert_mistake("test «t» { thread t {} }", "asserts nothing");
    assert_mistake("#[«unrol(2)»] test t { thread t {} forbid hang; }", "did you mean `unroll`?");
    assert_mistake("#[engines()] test t { thread t {} forbid hang under «loom»; }", "leaves out");
    assert_mistake(
        "static «X»: AtomicU8 = AtomicU8::new(0); fn set() { X.store(1, Relaxed) }
        test t { static X: AtomicU8 = AtomicU8::new(0); thread t { set() } always X == 0; }",
        "defined twice",
    );
    let hidden = "const N: usize = «true»; test t { shared a: [Cell<u8>; 1] = [0]; thread t {} allow a[N] == 0; }";
    assert_mistake(hidden, "mismatched types");
}

#[test]
fn several_come_at_once() {
    let source =
        with_body("x.load(Release); y.load(Relaxed); flag.store(2, Relaxed);", "allow b under arm");
    assert_eq!(parse(&source).unwrap_err().diagnostics().len(), 5);
}
