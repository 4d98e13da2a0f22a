//! What to write in place of a habit from C, C++, herd, the kernel or threaded Rust.

use proc_macro2::{Delimiter, TokenTree};

use super::names;

pub(super) const THREAD: &str =
    "write `thread name { ... }` in the test: it starts and is joined by itself";
const WAIT: &str = "wait with a loop, as in `while !flag.load(Acquire) {}`";
const ACCESS: &str = "call a method of the atomic, as in `x.store(1, Relaxed)`";

/// The name without its case and its underscores.
fn folded(name: &str) -> String {
    name.to_lowercase().replace('_', "")
}

/// For a name that stands for no value.
pub(super) fn value(name: &str) -> Option<String> {
    let folded = folded(name);
    let order = ["memoryorder", "atomic", "mo"].iter().find_map(|start| folded.strip_prefix(start));
    let order = order.unwrap_or(&folded);
    if let Some((ours, _)) = names::ORDERINGS.iter().find(|one| one.0.to_lowercase() == order) {
        return Some(format!("write `{ours}`"));
    }
    let help = match (order, name) {
        ("consume", _) => "Rust has no `Consume`: write `Acquire`",
        (_, "self") => "declare each field as `shared`, and remove `self.`",
        (_, "null" | "NULL" | "nullptr") => "use an index into a shared array, and 0 for null",
        _ if names::find(&names::FENCES, name).is_some() => {
            return Some(format!("it names a fence: write `fence({name})`"));
        }
        _ => return None,
    };
    Some(help.to_owned())
}

/// For a function that the language lacks.
pub(super) fn function(owner: Option<&str>, name: &str) -> Option<String> {
    if let Some((ours, _)) = names::FENCES.iter().find(|one| folded(one.0) == folded(name)) {
        return Some(format!("write `fence({ours})`"));
    }
    let help = match (owner, name) {
        (Some("Arc" | "Rc"), _) => "remove it: every thread can use a `shared` item by its name",
        (_, "spawn" | "scope") => THREAD,
        (_, "sleep" | "park" | "park_timeout" | "wait" | "futex_wait") => WAIT,
        (_, "wake_one" | "wake_all" | "futex_wake") => {
            "remove it: a loop that waits needs no waking"
        }
        (_, "atomic_thread_fence") => "write `fence`",
        (_, "atomic_signal_fence") => "write `compiler_fence`",
        (_, "smp_mb") => "write `fence(SeqCst)`",
        (_, "smp_rmb") => "write `fence(Acquire)`",
        (_, "smp_wmb") => "write `fence(Release)`",
        (_, "cpu_relax" | "_mm_pause") => "write `spin_loop()`",
        (_, "READ_ONCE" | "WRITE_ONCE" | "smp_load_acquire" | "smp_store_release") => ACCESS,
        (_, "try_from") => "convert with `as`",
        _ if name.starts_with("atomic_") => ACCESS,
        _ => return None,
    };
    Some(help.to_owned())
}

/// For a method that shared state lacks.
pub(super) fn method(name: &str) -> Option<&'static str> {
    Some(match name {
        "exchange" => "write `swap`",
        "compare_exchange_strong" | "cas" => "write `compare_exchange`",
        "test_and_set" => "write `swap(true, ordering)`",
        "clone" => "remove it: every thread can use a `shared` item by its name",
        "wait" => WAIT,
        _ => return None,
    })
}

/// For the type of a `shared` item whose initial value is a literal.
pub(super) fn shared_type(path: &syn::Path) -> Option<String> {
    let name = names::last(path);
    Some(match name.as_str() {
        // A bare name may be the test's own alias.
        _ if name != "int" && path.segments.last()?.arguments.is_none() => return None,
        "int" | "atomic" | "Atomic" => {
            "write an atomic type of Rust, such as `AtomicI32`".to_owned()
        }
        "Arc" => "write the inner type: threads share it as it is".to_owned(),
        "UnsafeCell" => "write `Cell`, or start it as `UnsafeCell::new(...)`".to_owned(),
        "AtomicPtr" => "start it as `AtomicPtr::new(std::ptr::null_mut())`".to_owned(),
        "Mutex" | "RwLock" | "RefCell" => format!("start it as `{name}::new(...)`"),
        _ => return None,
    })
}

/// For what starts an item that a test cannot hold.
pub(super) fn item(tokens: &[TokenTree]) -> Option<&'static str> {
    let words = super::subject::words(tokens.iter().cloned());
    let has = |word| words.contains(word);
    Some(match word(tokens.first()?).as_str() {
        _ if has("spawn") || has("scope") => THREAD,
        "let" => "declare state as `shared x: AtomicU32 = 0;`, with no `Arc`",
        "assert" | "assert_eq" | "assert_ne" => "write `always a == b;`",
        "exists" => "write `allow`",
        "never" => "write `forbid`",
        "~" | "!" | "not" if has("exists") => "write `forbid`",
        "forall" => "write `always`",
        _ => match tokens {
            [TokenTree::Ident(_), TokenTree::Group(body)]
                if body.delimiter() == Delimiter::Brace =>
            {
                "start a thread with `thread`, as in `thread name { ... }`"
            }
            _ => return None,
        },
    })
}

/// For a body that is not Rust.
pub(super) fn statement(tokens: &[TokenTree]) -> Option<&'static str> {
    search(tokens, &|words| match words {
        ["+", "+", ..] | ["-", "-", ";", ..] => Some("write `n += 1` or `n -= 1`"),
        ["int" | "long" | "unsigned" | "auto", _, "=", ..] => Some("write `let`"),
        ["while", "()", ";", ..] => Some("a loop needs a body: write `while condition {}`"),
        ["for", "()", "{}", ..] => Some("write `for i in 0..n { ... }`"),
        ["do", "{}", ..] => Some("write `loop { ...; if done { break; } }`"),
        _ => None,
    })
}

/// For a claim that is not one expression.
pub(super) fn claim(tokens: &[TokenTree]) -> Option<&'static str> {
    search(tokens, &|words| match words {
        ["data", "race"] => Some("write `race`"),
        ["race" | "hang" | "panic", ",", ..] => Some(ONE_HAZARD),
        [thread, ":", _, ..] if thread.parse::<u32>().is_ok() => {
            Some("name a variable by its thread, as in `reader.seen == 0`")
        }
        ["and" | "or" | "not", ..] | ["/", "\\", ..] => Some("write `&&`, `||` and `!`"),
        ["implies", ..] | ["=" | "-", ">", ..] => Some("for \"if a, then b\", write `!a || b`"),
        _ => None,
    })
    .or_else(|| {
        let has_comma = tokens.iter().any(|token| word(token) == ",");
        has_comma.then_some("join conditions with `&&`")
    })
}

pub(super) const ONE_HAZARD: &str =
    "`race`, `hang` and `panic` each stand alone after `allow` or `forbid`";

/// Asks at each token, with the words from there to the end of its group.
fn search(
    tokens: &[TokenTree],
    ask: &dyn Fn(&[&str]) -> Option<&'static str>,
) -> Option<&'static str> {
    let mut lists = vec![tokens.to_vec()];
    while let Some(list) = lists.pop() {
        lists.extend(list.iter().filter_map(|token| match token {
            TokenTree::Group(group) => Some(group.stream().into_iter().collect()),
            _ => None,
        }));
        let words: Vec<String> = list.iter().map(word).collect();
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        if let Some(help) = (0..words.len()).find_map(|at| ask(&words[at..])) {
            return Some(help);
        }
    }
    None
}

/// A group is not printed: nothing has limited its nesting.
fn word(token: &TokenTree) -> String {
    match token {
        TokenTree::Group(group) if group.delimiter() == Delimiter::Brace => "{}".to_owned(),
        TokenTree::Group(_) => "()".to_owned(),
        other => other.to_string(),
    }
}
