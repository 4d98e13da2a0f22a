//! Atomics, cells and what is allocated.

use api::alloc::{Layout, Track, alloc, dealloc};

use crate::support::*;

#[test]
fn a_load_before_a_store_does_not_end_the_search() {
    let seen = outcomes(|| {
        let x = AtomicU32::new(0);
        let increment = || {
            let old = x.load(Relaxed);
            x.store(old + 1, Relaxed);
            old
        };
        both(increment, increment)
    });
    assert_eq!(seen, set([(0, 0), (0, 1), (1, 0)]));
}

#[test]
fn a_load_can_see_any_of_many_stores() {
    let seen = outcomes(|| {
        let x = AtomicU32::new(0);
        both(|| (1..=20).for_each(|value| x.store(value, Relaxed)), || x.load(Relaxed)).1
    });
    assert!(seen.into_iter().eq(0..=20));
}

fn store_buffering(store: Ordering, load: Ordering) -> (u32, u32) {
    let (x, y) = (AtomicU32::new(0), AtomicU32::new(0));
    let side = |own: &AtomicU32, other: &AtomicU32| {
        own.store(1, store);
        other.load(load)
    };
    both(|| side(&x, &y), || side(&y, &x))
}

#[test]
fn seq_cst_is_stronger_than_acquire_and_release() {
    assert_eq!(outcomes(|| store_buffering(SeqCst, SeqCst)), set([(0, 1), (1, 0), (1, 1)]));
    exists(|| store_buffering(Release, Acquire) == (0, 0));
}

#[test]
#[should_panic(expected = "true in none of its 3 executions")]
fn a_state_that_no_execution_reaches_fails() {
    exists(|| store_buffering(SeqCst, SeqCst) == (0, 0));
}

#[test]
fn no_store_falls_inside_an_update() {
    let seen = outcomes(|| {
        let x = AtomicU32::new(0);
        (both(|| x.fetch_add(1, Relaxed), || x.store(10, Relaxed)).0, x.into_inner())
    });
    assert_eq!(seen, set([(0, 10), (10, 11)]));
}

#[test]
fn readers_agree_on_the_order_of_writes() {
    let seen = outcomes(|| {
        let x = AtomicU32::new(0);
        let results = each(4, |index| {
            if index < 2 {
                x.store(index as u32 + 1, Relaxed);
                return (0, 0);
            }
            (x.load(Relaxed), x.load(Relaxed))
        });
        (results[2], results[3])
    });
    assert!(seen.contains(&((1, 2), (1, 2))) && seen.contains(&((2, 1), (2, 1))));
    assert!(!seen.contains(&((1, 2), (2, 1))));
}

#[test]
fn operations_give_what_std_gives() {
    macro_rules! sequence {
        ($module:path) => {{
            use $module as atomic;
            let (x, flag) = (atomic::AtomicI8::new(-3), atomic::AtomicBool::new(true));
            let numbers = [
                x.fetch_sub(127, SeqCst),
                x.fetch_max(-1, SeqCst),
                x.fetch_nand(0x55, SeqCst),
                x.fetch_min(3, SeqCst),
                x.fetch_xor(-1, SeqCst),
                x.fetch_update(SeqCst, SeqCst, |old| Some(-old)).unwrap(),
                x.compare_exchange(0, 1, SeqCst, SeqCst).unwrap_err(),
                x.into_inner(),
            ];
            (
                numbers,
                [flag.fetch_nand(true, SeqCst), flag.fetch_not(SeqCst), flag.load(SeqCst)],
                format!("{flag:?}"),
            )
        }};
    }
    let expected = sequence!(std::sync::atomic);
    assert_eq!(sequence!(api::sync::atomic), expected);
    assert_eq!(outcomes(|| sequence!(api::sync::atomic)), set([expected]));
}

#[test]
fn statics_start_afresh() {
    static COUNT: AtomicU32 = AtomicU32::new(5);
    static LIST: Mutex<Vec<Arc<u32>>> = Mutex::new(Vec::new());
    static PLAIN: Shared<Cell<u32>> = Shared(Cell::new(1));
    let body = || {
        each(2, |_| {
            let number = Arc::new(COUNT.fetch_add(1, Relaxed));
            LIST.lock().unwrap().push(number);
        });
        PLAIN.update(|old| old * 2);
        // SAFETY: the other threads have been joined.
        assert_eq!(unsafe { *PLAIN.as_ptr() }, 2);
        (LIST.lock().unwrap().iter().map(|number| **number).collect::<Vec<_>>(), PLAIN.get())
    };
    // Tests run side by side, and share their statics.
    for seen in each(2, |_| outcomes(body)) {
        assert_eq!(seen, set([(vec![5, 6], 2), (vec![6, 5], 2)]));
    }
}

#[test]
fn copies_of_a_constant_are_distinct_and_can_move() {
    model(|| {
        let counters = [const { (AtomicU32::new(1), Mutex::new(String::new())) }; 2];
        each(2, |index| counters[index].1.lock().unwrap().push('x'));
        counters[0].0.fetch_add(1, Relaxed);
        let moved = Box::new(counters)
            .map(|(count, text)| (count.into_inner(), text.into_inner().unwrap()));
        assert_eq!(moved, [(2, "x".to_owned()), (1, "x".to_owned())]);
    });
}

#[test]
fn get_mut_sees_and_changes_the_value() {
    let seen = outcomes(|| {
        let mut x = AtomicU32::new(0);
        both(|| x.store(1, Relaxed), || x.store(2, Relaxed));
        *x.get_mut() += 10;
        x.with_mut(|value| *value *= 2);
        both(|| x.load(Relaxed), || ()).0
    });
    assert_eq!(seen, set([22, 24]));
}

fn publish(store: Ordering) {
    let head = AtomicPtr::new(std::ptr::null_mut::<Cell<u32>>());
    let take = || {
        // SAFETY: the pointer is null, or that of a box which is freed after the join.
        unsafe { head.load(Acquire).as_ref() }.map(|node| assert_eq!(node.get(), 7))
    };
    both(|| head.store(Box::into_raw(Box::new(Cell::new(7))), store), take);
    // SAFETY: it came from a box.
    drop(unsafe { Box::from_raw(head.into_inner()) });
}

#[test]
fn making_a_cell_is_a_write() {
    assert_eq!(passes(|| publish(Release)).executions, 2);
    assert!(fails(FailureKind::Race, || publish(Relaxed)).text.contains("creation by thread 1"));
}

/// A count that frees itself.
fn release_twice(order: Ordering) {
    let count = Shared(Box::into_raw(Box::new(AtomicU32::new(2))));
    each(2, |_| {
        // SAFETY: the second to come frees it.
        unsafe {
            if (**count).fetch_sub(1, order) == 1 {
                drop(Box::from_raw(*count));
            }
        }
    });
}

#[test]
fn a_free_is_a_write() {
    passes(|| release_twice(AcqRel));
    assert!(fails(FailureKind::Race, || release_twice(Relaxed)).text.contains("drop by thread 2"));
}

#[test]
fn a_use_after_a_free_is_found() {
    let layout = Layout::new::<Cell<u32>>();
    let failure = fails(FailureKind::UseAfterFree, || {
        // SAFETY: none; the model stops the read, and keeps the block.
        unsafe {
            let block = Shared(alloc(layout).cast::<Cell<u32>>());
            block.write(Cell::new(1));
            both(|| dealloc(block.cast(), layout), || (**block).get());
        }
    });
    assert!(
        failure.text.contains("use after free") && failure.text.contains("dealloc by thread 1"),
        "{}",
        failure.text
    );
}

#[test]
fn the_last_drop_of_an_arc_of_std_is_no_race() {
    passes(|| {
        let flag = std::sync::Arc::new(AtomicBool::new(false));
        let theirs = flag.clone();
        thread::spawn(move || theirs.store(true, Relaxed));
        flag.load(Relaxed);
    });
}

#[test]
fn a_pointer_that_is_held_keeps_its_access_going() {
    fails(FailureKind::Race, || {
        let (data, done) = (Shared(UnsafeCell::new(0)), AtomicBool::new(false));
        both(
            || data.with_mut(|_| done.store(true, Release)),
            || done.load(Acquire).then(|| data.with(|_| ())),
        );
    });
}

#[test]
fn an_unsync_load_races_with_a_store() {
    fails(FailureKind::Race, || {
        let x = AtomicU32::new(0);
        // SAFETY: none; the model finds that.
        both(|| x.store(1, SeqCst), || unsafe { x.unsync_load() });
    });
}

fn seqlock(fenced: bool) -> Option<(u32, u32)> {
    let (version, data) = (AtomicU32::new(0), Shared(UnsafeCell::new((0, 0))));
    let write = || {
        version.store(1, Relaxed);
        if fenced {
            fence(Release);
        }
        // SAFETY: there is one writer.
        data.with_mut(|data| unsafe { *data = (1, 1) });
        version.store(2, Release);
    };
    let read = || {
        let before = version.load(Acquire);
        // SAFETY: the cell is alive.
        let copy = unsafe { data.racy_read() };
        fence(Acquire);
        // SAFETY: the version shows that no write came between.
        (before != 1 && version.load(Relaxed) == before).then(|| unsafe { copy.assume_init() })
    };
    both(write, read).1
}

#[test]
fn a_marked_read_may_race_if_its_value_is_thrown_away() {
    assert_eq!(outcomes(|| seqlock(true)), set([None, Some((0, 0)), Some((1, 1))]));
    assert!(fails(FailureKind::Race, || _ = seqlock(false)).text.contains("the value was used"));
}

#[test]
fn leaks_are_found() {
    assert!(fails(FailureKind::Leak, || std::mem::forget(Arc::new(1))).text.contains("Arc leaked"));
    fails(FailureKind::Leak, || std::mem::forget(Track::new(1)));
    // SAFETY: the layout is not empty.
    fails(FailureKind::Leak, || _ = unsafe { alloc(Layout::new::<u32>()) });
    passes(|| {
        drop((Track::new(1).into_inner(), Arc::<str>::from("text"), Arc::downgrade(&Arc::new(1))))
    });
}

#[test]
fn clones_and_drops_of_an_arc_that_is_joined_for_cost_nothing() {
    let report = passes(|| {
        let value = Arc::new(1);
        each(4, |_| drop(Arc::clone(&value)));
        assert_eq!(Arc::try_unwrap(value), Ok(1));
    });
    assert_eq!(report.runs, 1);
}

#[test]
fn any_thread_can_make_the_last_drop_and_then_sees_all() {
    let seen = outcomes(|| {
        let first = Arc::new([cell(0), cell(0)]);
        let second = first.clone();
        let finish = |cells: Arc<[Shared<Cell<u32>>; 2]>, index: usize| {
            cells[index].set(1);
            Arc::into_inner(cells).map(|cells| cells[0].get() + cells[1].get())
        };
        both(|| finish(first, 0), || finish(second, 1))
    });
    assert_eq!(seen, set([(None, Some(2)), (Some(2), None)]));
}

#[test]
fn an_upgrade_may_come_before_or_after_the_last_drop() {
    let seen = outcomes(|| {
        let strong = Arc::new(7);
        let weak = Arc::downgrade(&strong);
        both(|| drop(strong), || weak.upgrade().map(|value| *value)).1
    });
    assert_eq!(seen, set([None, Some(7)]));
    passes(|| {
        struct Node(Weak<Node>);
        let node = Arc::new_cyclic(|weak| Node(weak.clone()));
        assert!(Arc::ptr_eq(&node, &node.0.upgrade().unwrap()) && Arc::weak_count(&node) == 1);
    });
}

#[test]
fn an_arc_is_unique_once_the_other_is_dropped() {
    let seen = outcomes(|| {
        let mut mine = Arc::new(cell(0));
        let theirs = mine.clone();
        both(move || theirs.set(1), || Arc::get_mut(&mut mine).map(|cell| cell.get())).1
    });
    assert_eq!(seen, set([None, Some(1)]));
}

#[test]
fn nodes_that_get_one_address_in_turn_are_told_apart() {
    passes(|| {
        let last = AtomicPtr::<[u64; 5]>::default();
        each(3, |_| {
            let mut node = Box::new([0; 5]);
            last.swap(&mut *node, Relaxed);
            _ = last.compare_exchange(&mut *node, std::ptr::null_mut(), Relaxed, Relaxed);
        });
    });
}
