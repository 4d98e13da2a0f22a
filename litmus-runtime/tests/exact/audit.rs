//! The audit of orderings, and the picture of a failure.

use api::model::{Audit, audit};

use crate::support::*;

fn weakest(audit: &Audit) -> Vec<(Ordering, Ordering)> {
    audit.sites().iter().map(|site| (site.written(), site.weakest())).collect()
}

fn message_passing() {
    let (data, ready, count) = (cell(0), AtomicBool::new(false), AtomicU32::new(0));
    let writer = || {
        data.set(1);
        ready.store(true, SeqCst);
        count.fetch_add(1, AcqRel);
    };
    both(writer, || ready.load(Acquire).then(|| data.get()));
}

#[test]
fn each_site_is_as_weak_as_the_test_lets_it_be() {
    let audit = audit(message_passing);
    assert_eq!(weakest(&audit), [(SeqCst, Release), (AcqRel, Relaxed), (Acquire, Acquire)]);
    assert!(audit.sites().iter().all(|site| site.location().file() == file!()));
    let text = audit.to_string();
    assert!(text.contains("Relaxed: a data race") && text.contains("this test only"), "{text}");
}

#[test]
fn of_two_that_each_would_do_one_is_kept() {
    let audit = audit(|| {
        let (data, ready) = (AtomicU32::new(0), AtomicBool::new(false));
        let writer = || {
            data.store(1, Relaxed);
            fence(Release);
            ready.store(true, Release);
        };
        both(writer, || assert!(!ready.load(Acquire) || data.load(Relaxed) == 1));
    });
    assert_eq!(weakest(&audit)[1..4], [(Release, Relaxed), (Release, Release), (Acquire, Acquire)]);
    let text = audit.to_string();
    assert!(text.contains("-> no fence") && text.contains("not with the changes above"), "{text}");
}

#[test]
fn an_argument_is_one_site_and_a_lock_has_none() {
    let audit = audit(|| {
        let (total, lock, once) = (Arc::new(AtomicU32::new(0)), Mutex::new(0), OnceLock::new());
        each(2, |_| {
            *lock.lock().unwrap() += once.get_or_init(|| 1);
            total.clone().fetch_update(AcqRel, Acquire, |old| Some(old + 1))
        });
    });
    assert_eq!(weakest(&audit), [(AcqRel, Relaxed), (Acquire, Relaxed)], "{audit}");
}

#[test]
fn a_search_that_is_cut_short_weakens_nothing() {
    let audit = with(|builder| builder.max_permutations = Some(1)).builder.audit(message_passing);
    assert!(weakest(&audit).iter().all(|(written, weakest)| written == weakest), "{audit}");
    assert!(audit.to_string().contains("not settled"), "{audit}");
}

#[test]
fn a_test_that_fails_is_drawn_and_not_audited() {
    let racy = || {
        let (data, ready) = (cell(0), AtomicBool::new(false));
        both(
            || (data.set(1), ready.swap(true, Relaxed)),
            || ready.load(Acquire).then(|| data.get()),
        );
    };
    let panic = std::panic::catch_unwind(|| audit(racy)).unwrap_err();
    let last = panic.downcast_ref::<String>().unwrap().lines().last().unwrap();
    let svg = std::fs::read_to_string(last.strip_prefix("picture: ").unwrap()).unwrap();
    assert_eq!(svg.matches("card marked").count(), 2);
    assert_eq!(svg.matches("ready.swap").count(), 1);
    assert!(svg.contains(">race<") && svg.contains("audit.rs:"));
}

#[test]
fn a_picture_says_who_waits_and_draws_each_join_once() {
    let failure = fails(FailureKind::Deadlock, || {
        let (count, lock) = (Arc::new(AtomicU32::new(0)), Mutex::new(()));
        for count in std::iter::repeat_n(count, 4) {
            thread::spawn(move || count.fetch_add(1, Relaxed)).join().unwrap();
        }
        let _held = lock.lock();
        both(|| (), || drop(lock.lock()));
    });
    let text = litmus_runtime::exact::drawing::describe(&failure);
    let svg = std::fs::read_to_string(text.trim_end().rsplit("picture: ").next().unwrap()).unwrap();
    assert!(svg.contains("waits"), "{svg}");
    assert_eq!(svg.matches(">hb<").count(), 4);
}
