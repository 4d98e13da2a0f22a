//! Spawning, joining, parking and thread-locals.

use crate::support::*;

#[test]
fn there_can_be_a_hundred_threads() {
    let report = passes(|| {
        let (cells, x) = ([0; 100].map(cell), AtomicU32::new(0));
        each(100, |index| {
            cells[index].set(if index % 33 == 0 { x.fetch_add(1, Relaxed) } else { 0 })
        });
        assert_eq!(cells.iter().map(|cell| cell.get()).sum::<u32>(), 6);
    });
    assert_eq!(report.runs, 24);
}

#[test]
fn threads_that_start_threads_keep_their_identities() {
    let seen = outcomes(|| {
        let x = AtomicU32::new(0);
        let parent = |_| {
            let first = x.fetch_add(1, Relaxed);
            each(1 + first as usize % 2, |_| (x.fetch_add(1, Relaxed), thread::current().id()))
        };
        let children = each(2, parent).concat();
        assert_eq!(
            children.iter().map(|child| child.1).collect::<std::collections::HashSet<_>>().len(),
            children.len()
        );
        x.into_inner()
    });
    assert_eq!(seen, set([4, 5]));
}

#[test]
fn a_scope_joins_the_threads_that_its_threads_start() {
    let body = || {
        let cells = [0; 2].map(cell);
        thread::scope(|scope| {
            for cell in &cells {
                scope.spawn(move || drop(scope.spawn(move || cell.set(1))));
            }
        });
        assert_eq!(cells[0].get() + cells[1].get(), 2);
    };
    body();
    passes(body);
}

#[test]
fn a_panic_reaches_join_and_fails_the_model_if_it_does_not() {
    passes(|| {
        let payload = thread::spawn(|| panic!("handled")).join().unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&"handled"));
    });
    assert!(
        fails(FailureKind::Panic, || drop(thread::spawn(|| panic!("lost")))).text.contains("lost")
    );
    let failure =
        fails(FailureKind::Panic, || thread::scope(|scope| drop(scope.spawn(|| panic!("first")))));
    assert!(
        failure.text.starts_with("thread 1 panicked at")
            && failure.text.contains("a scoped thread panicked")
    );
}

#[test]
fn a_thread_that_is_joining_can_be_unparked() {
    passes(|| {
        let main = thread::current();
        thread::spawn(move || main.unpark()).join().unwrap();
        thread::park();
    });
}

#[test]
fn a_park_synchronises_and_a_timed_one_may_not() {
    let wait = |park: fn()| {
        let (data, main) = (cell(0), thread::current());
        thread::scope(|scope| {
            scope.spawn(|| (data.set(1), main.unpark()));
            park();
            assert_eq!(data.get(), 1);
        });
    };
    passes(|| wait(thread::park));
    fails(FailureKind::Race, || wait(|| thread::park_timeout(Duration::from_secs(1))));
}

#[test]
fn a_thread_may_or_may_not_have_finished() {
    assert_eq!(outcomes(|| thread::spawn(|| ()).is_finished()), set([false, true]));
    passes(|| {
        let handle = thread::spawn(|| ());
        while !handle.is_finished() {
            thread::sleep(Duration::from_secs(1000));
        }
    });
}

#[test]
fn a_result_that_no_one_takes_is_dropped() {
    passes(|| {
        let (sender, receiver) = mpsc::channel::<()>();
        drop(thread::spawn(move || sender));
        assert!(receiver.recv().is_err());
    });
}

#[test]
fn each_thread_has_its_own_locals_and_drops_them() {
    api::thread_local! {
        static COUNT: std::cell::Cell<u32> = const { std::cell::Cell::new(1) };
        static HELD: std::cell::RefCell<Option<Arc<()>>> = Default::default();
    }
    let body = || {
        let token = Arc::new(());
        let counts = each(2, |_| {
            HELD.set(Some(token.clone()));
            COUNT.replace(COUNT.get() + 1) + COUNT.get()
        });
        assert_eq!((counts, COUNT.get(), Arc::strong_count(&token)), (vec![3, 3], 1, 1));
    };
    body();
    passes(body);
}

#[test]
fn state_in_the_types_of_std_follows_an_interleaving() {
    passes(|| {
        let (x, mirror) = (AtomicU32::new(0), std::sync::Mutex::new(0));
        each(3, |index| {
            x.store(index as u32 + 1, SeqCst);
            *mirror.lock().unwrap() = index as u32 + 1;
            assert_eq!(x.load(SeqCst), *mirror.lock().unwrap());
        });
    });
}

#[test]
fn a_destructor_may_run_on_whichever_thread_drops_an_arc_of_std_last() {
    struct Counter(AtomicU32);
    impl Drop for Counter {
        fn drop(&mut self) {
            assert!(self.0.load(Relaxed) > 0);
        }
    }
    passes(|| {
        let counter = std::sync::Arc::new(Counter(AtomicU32::new(0)));
        for counter in [counter.clone(), counter.clone(), counter] {
            thread::spawn(move || counter.0.store(1, Relaxed));
        }
    });
}

#[test]
fn outside_a_model_spawn_takes_only_what_is_send() {
    assert_ne!(
        thread::spawn(|| std::thread::current().id()).join().unwrap(),
        std::thread::current().id()
    );
    let captures = || {
        drop({
            let local = std::rc::Rc::new(0);
            thread::spawn(move || drop(local))
        })
    };
    let returns = || drop(thread::spawn(|| std::rc::Rc::new(0)));
    for refusal in [std::panic::catch_unwind(captures), std::panic::catch_unwind(returns)] {
        assert!(refusal.unwrap_err().downcast_ref::<String>().unwrap().contains("must be `Send`"));
    }
}
