//! Locks, condition variables, channels and their like, in a model and outside.

use std::panic::{AssertUnwindSafe, catch_unwind};

use mpsc::{RecvError, RecvTimeoutError, SendError, TryRecvError, TrySendError};

use crate::support::*;

const LONG: Duration = Duration::from_secs(3600);

/// Checks a body in a model, and runs it on real threads.
#[track_caller]
fn everywhere(body: impl Fn()) -> Report {
    body();
    passes(body)
}

#[test]
fn a_mutex_takes_one_run_for_each_order() {
    let report = everywhere(|| {
        let mut count = Mutex::new(0);
        each(5, |_| *count.lock().unwrap() += 1);
        assert_eq!(*count.get_mut().unwrap(), 5);
    });
    assert_eq!((report.executions, report.runs), (120, 120));
}

#[test]
fn a_try_lock_beside_a_join_is_no_deadlock() {
    let seen = outcomes(|| {
        let mutex = Mutex::new(());
        thread::scope(|scope| {
            let other = scope.spawn(|| mutex.try_lock().is_ok());
            let guard = mutex.try_lock();
            (other.join().unwrap(), guard.is_ok())
        })
    });
    assert_eq!(seen, set([(false, true), (true, false), (true, true)]));
}

#[test]
fn readers_share_a_lock_and_see_the_writer() {
    everywhere(|| {
        let (lock, barrier) = (RwLock::new(0), Barrier::new(2));
        each(2, |_| drop((lock.read().unwrap(), barrier.wait())));
        both(|| *lock.write().unwrap() += 1, || assert!(*lock.read().unwrap() < 2));
        assert_eq!(lock.into_inner().unwrap(), 1);
    });
}

#[test]
fn a_panic_poisons_only_the_locks_of_its_own_thread() {
    passes(|| {
        let (poisoned, sound) = (Mutex::new(()), Mutex::new(()));
        let panics = || {
            let _guard = poisoned.lock();
            panic!("while it is held");
        };
        both(
            || catch_unwind(AssertUnwindSafe(panics)).unwrap_err(),
            || {
                let _guards = (sound.lock(), poisoned.lock());
                assert!(!thread::panicking());
            },
        );
        assert!(poisoned.lock().is_err() && !sound.is_poisoned());
        poisoned.clear_poison();
        assert!(poisoned.into_inner().is_ok());
    });
}

#[test]
fn a_condition_variable_hands_over() {
    let report = everywhere(|| {
        let (stock, changed) = (Mutex::new(0), Condvar::new());
        each(4, |index| {
            if index < 2 {
                *changed.wait_while(stock.lock().unwrap(), |stock| *stock == 0).unwrap() -= 1;
            } else {
                *stock.lock().unwrap() += 1;
                changed.notify_one();
            }
        });
    });
    assert_eq!(report.runs, report.executions);
}

#[test]
fn a_lost_wake_up_is_a_deadlock() {
    let failure = fails(FailureKind::Deadlock, || {
        let (mutex, changed) = (Mutex::new(()), Condvar::new());
        both(|| drop(changed.wait(mutex.lock().unwrap())), || changed.notify_all());
    });
    assert!(failure.text.contains("thread 1 waits in `Condvar::wait`"), "{}", failure.text);
}

#[test]
fn notify_one_can_wake_either_waiter() {
    let seen = outcomes(|| {
        let (log, arrived, go) = (Mutex::new(Vec::new()), Condvar::new(), Condvar::new());
        each(3, |index| {
            let mut guard = log.lock().unwrap();
            if index < 2 {
                guard.push(index);
                arrived.notify_one();
                go.wait(guard).unwrap().push(index);
            } else {
                drop(arrived.wait_while(guard, |log| log.len() < 2));
            }
            go.notify_one();
        });
        log.into_inner().unwrap()
    });
    assert_eq!(seen.len(), 4);
}

#[test]
fn a_wait_can_time_out_and_a_loop_of_them_ends() {
    let wait = |again: bool| {
        let (ready, changed) = (Mutex::new(false), Condvar::new());
        let waiter = || loop {
            let (guard, result) =
                changed.wait_timeout_while(ready.lock().unwrap(), LONG, |ready| !*ready).unwrap();
            if *guard || !again {
                return (*guard, result.timed_out());
            }
        };
        both(waiter, || (*ready.lock().unwrap() = true, changed.notify_one())).0
    };
    assert_eq!(outcomes(|| wait(false)), set([(false, true), (true, false)]));
    assert_eq!(outcomes(|| wait(true)), set([(true, false)]));
    assert_eq!(wait(false), (true, false));
}

#[test]
fn a_condition_variable_leaves_the_park_token_alone() {
    passes(|| {
        let (ready, changed) = (Mutex::new(false), Condvar::new());
        let waiter = || {
            thread::current().unpark();
            drop(changed.wait_while(ready.lock().unwrap(), |ready| !*ready));
            thread::park();
        };
        both(waiter, || (*ready.lock().unwrap() = true, changed.notify_one()));
    });
}

#[test]
fn a_barrier_orders_its_rounds_and_has_one_leader() {
    everywhere(|| {
        let (barrier, cells) = (Barrier::new(3), [0; 3].map(cell));
        let leaders = each(3, |index| {
            cells[index].set(1);
            let is_leader = barrier.wait().is_leader();
            assert_eq!(cells[(index + 1) % 3].get(), 1);
            barrier.wait();
            cells[index].set(2);
            is_leader
        });
        assert_eq!(leaders.into_iter().filter(|&is_leader| is_leader).count(), 1);
    });
}

#[test]
fn a_notification_synchronises() {
    everywhere(|| {
        let (notify, data) = (Notify::new(), cell(0));
        both(|| (data.set(1), notify.notify()), || (notify.wait(), assert_eq!(data.get(), 1)));
    });
}

#[test]
fn once_runs_one_closure_and_all_see_it() {
    let report = everywhere(|| {
        let (once, runs) = (Once::new(), cell(0));
        each(3, |_| {
            once.call_once(|| runs.update(|runs| runs + 1));
            assert!(runs.get() == 1 && once.is_completed());
        });
    });
    assert_eq!(report.runs, 3);
}

#[test]
fn lazy_statics_are_made_in_each_execution() {
    static FIRST: OnceLock<Arc<usize>> = OnceLock::new();
    static LAZY: LazyLock<AtomicU32> = LazyLock::new(|| AtomicU32::new(1));
    api::lazy_static! {
        static ref NAMES: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    }
    let seen = outcomes(|| {
        assert!(FIRST.get().is_none());
        let firsts = each(2, |index| {
            NAMES.lock().unwrap().push(index);
            **FIRST.get_or_init(|| Arc::new(index))
        });
        (firsts, LAZY.fetch_add(1, Relaxed), NAMES.lock().unwrap().len())
    });
    assert_eq!(seen, set([(vec![0, 0], 1, 2), (vec![1, 1], 1, 2)]));
}

#[test]
fn a_once_lock_is_made_again_after_a_panic() {
    passes(|| {
        let lock = OnceLock::new();
        let attempt = || catch_unwind(|| *lock.get_or_init(|| panic!("not this time"))).ok();
        let results = each(3, |index| match index {
            0 => attempt(),
            1 => Some(*lock.wait()),
            _ => Some(*lock.get_or_init(|| 2)),
        });
        assert!(results[0].is_none_or(|value| value == 2) && results[1..] == [Some(2); 2]);
    });
}

#[test]
fn dropping_the_last_sender_ends_a_receive() {
    everywhere(|| {
        let (sender, receiver) = mpsc::channel::<()>();
        let (bounded, other) = mpsc::sync_channel::<()>(1);
        thread::Builder::new().spawn(move || drop((sender, bounded))).unwrap();
        assert_eq!((receiver.recv(), other.recv()), (Err(RecvError), Err(RecvError)));
    });
}

#[test]
fn a_stream_of_messages_is_one_execution() {
    let report = everywhere(|| {
        let (sender, receiver) = mpsc::channel();
        let send = || (0..8).for_each(move |index| sender.send(index).unwrap());
        assert!(both(send, move || receiver.iter().collect::<Vec<_>>()).1.into_iter().eq(0..8));
    });
    assert_eq!(report.runs, 1);
}

#[test]
fn a_message_carries_what_came_before_it() {
    for bound in [None, Some(0), Some(1), Some(2)] {
        let seen = outcomes(|| {
            let cells = [0; 2].map(cell);
            let (unbounded, bounded) = (mpsc::channel(), mpsc::sync_channel(bound.unwrap_or(0)));
            let receiver = Shared(if bound.is_some() { bounded.1 } else { unbounded.1 });
            let results = each(3, |index| {
                if index == 2 {
                    return [(); 2].map(|()| cells[receiver.recv().unwrap() as usize].get());
                }
                cells[index].set(index as u32 + 1);
                if bound.is_some() {
                    bounded.0.send(index as u8)
                } else {
                    unbounded.0.send(index as u8)
                }
                .unwrap();
                [0; 2]
            });
            results[2]
        });
        assert_eq!(seen, set([[1, 2], [2, 1]]));
    }
}

#[test]
fn a_receive_that_does_not_wait_sees_each_state() {
    let seen = outcomes(|| {
        let (sender, receiver) = mpsc::channel();
        thread::spawn(move || sender.send(1));
        format!("{:?} {:?}", receiver.try_recv(), receiver.recv_timeout(LONG))
    });
    let (empty, late) =
        (Err::<u8, _>(TryRecvError::Empty), Err::<u8, _>(RecvTimeoutError::Timeout));
    let expected = [
        format!("{empty:?} {late:?}"),
        format!("{empty:?} Ok(1)"),
        format!("Ok(1) {late:?}"),
        "Ok(1) Err(Disconnected)".into(),
    ];
    assert_eq!(seen, set(expected));
}

#[test]
fn a_bounded_channel_holds_its_senders_back() {
    fails(FailureKind::Deadlock, || {
        let (sender, _receiver) = mpsc::sync_channel(1);
        (0..2).for_each(|message| sender.send(message).unwrap());
    });
    everywhere(|| {
        let (sender, receiver) = mpsc::sync_channel(0);
        assert_eq!(sender.try_send(1), Err(TrySendError::Full(1)));
        assert_eq!(both(|| sender.send(2), move || drop(receiver)).0, Err(SendError(2)));
    });
    let handed = outcomes(|| {
        let (sender, receiver) = mpsc::sync_channel(0);
        both(move || sender.try_send(1).is_ok(), move || receiver.recv().ok())
    });
    assert_eq!(handed, set([(false, None), (true, Some(1))]));
}

#[cfg(feature = "futures")]
#[test]
fn a_future_is_woken_and_a_lost_wake_up_is_found() {
    use std::task::Poll;

    let wait = |registers_first: bool| {
        let (waker, ready) = (api::future::AtomicWaker::new(), AtomicBool::new(false));
        let poll = std::future::poll_fn(|context| {
            let early = !registers_first && ready.load(Acquire);
            waker.register_by_ref(context.waker());
            if early || registers_first && ready.load(Acquire) {
                Poll::Ready(())
            } else {
                Poll::Pending
            }
        });
        both(|| api::future::block_on(poll), || (ready.store(true, Release), waker.wake()));
    };
    everywhere(|| wait(true));
    fails(FailureKind::Deadlock, || wait(false));
}
