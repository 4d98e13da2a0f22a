//! The public history checker, against a search through every subset and order.

use std::collections::VecDeque;

use litmus::linearizability::History;

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Bounded<const BOUND: usize>(VecDeque<char>);

impl<const BOUND: usize> Bounded<BOUND> {
    /// An enqueue gives its item back if the queue is full.
    fn apply(&mut self, enqueued: Option<char>) -> Option<char> {
        match enqueued {
            Some(item) if self.0.len() == BOUND => return Some(item),
            Some(item) => self.0.push_back(item),
            None => return self.0.pop_front(),
        }
        None
    }
}

#[derive(Clone, Copy)]
struct Call {
    enqueued: Option<char>,
    start: usize,
    /// The time and the result.
    end: Option<(usize, Option<char>)>,
}

fn is_linearization(calls: &[Call], order: &[usize]) -> bool {
    let mut queue = Bounded::<2>::default();
    let gives_results = order.iter().all(|&call| {
        let answer = queue.apply(calls[call].enqueued);
        calls[call].end.is_none_or(|(_, result)| result == answer)
    });
    let keeps_time = order.iter().enumerate().all(|(place, &call)| {
        order[place..]
            .iter()
            .all(|&later| calls[later].end.is_none_or(|end| end.0 > calls[call].start))
    });
    let has_each_once = (0..calls.len()).all(|call| {
        let times = order.iter().filter(|&&one| one == call).count();
        times == 1 || times == 0 && calls[call].end.is_none()
    });
    gives_results && keeps_time && has_each_once
}

fn any_order(calls: &[Call], order: &mut Vec<usize>) -> bool {
    is_linearization(calls, order)
        || (0..calls.len()).any(|call| {
            if order.contains(&call) {
                return false;
            }
            order.push(call);
            let found = any_order(calls, order);
            order.pop();
            found
        })
}

#[test]
fn agrees_with_brute_force() {
    let mut verdicts = [0; 2];
    for seed in 0..1500 {
        let mut random = fastrand::Rng::with_seed(seed);
        let (mut history, mut calls) = (History::<Bounded<2>>::new(), Vec::new());
        let mut open = [const { None }; 3];
        for time in 0..random.usize(1..11) {
            let thread = random.usize(..3);
            if let Some((index, call)) = open[thread].take() {
                let record: &mut Call = &mut calls[index];
                let result =
                    random.choice([None, None, None, record.enqueued.or(Some('a'))]).unwrap();
                record.end = Some((time, result));
                history.returns(call, result);
            } else if calls.len() < 5 {
                let enqueued = random.choice([None, Some('a'), Some('b')]).unwrap();
                let call = history
                    .call(thread, format!("{enqueued:?}"), move |queue| queue.apply(enqueued));
                open[thread] = Some((calls.len(), call));
                calls.push(Call { enqueued, start: time, end: None });
            }
        }
        let expected = any_order(&calls, &mut Vec::new());
        for found in [history.check(), history.check_memoized()] {
            assert_eq!(found.is_ok(), expected, "seed {seed}\n{history}");
            assert!(
                found.iter().all(|order| is_linearization(&calls, order)),
                "seed {seed}\n{history}"
            );
        }
        verdicts[usize::from(expected)] += 1;
    }
    assert!(verdicts.iter().all(|&count| count > 200), "{verdicts:?}");
}

/// `a` has counted itself and stalls. Only by taking effect does it explain why `b` is refused.
fn counter_guarded(dequeued: char) -> History<Bounded<1>> {
    let mut history = History::<Bounded<1>>::new();
    history.call("a", "enqueue(X)", |queue| queue.apply(Some('X')).is_none());
    let b = history.call("b", "enqueue(Y)", |queue| queue.apply(Some('Y')).is_none());
    history.returns(b, false);
    let c = history.call("c", "dequeue()", |queue| queue.apply(None));
    let d = history.call("d", "enqueue(Z)", |queue| queue.apply(Some('Z')).is_none());
    history.returns(d, true);
    history.returns(c, Some(dequeued));
    history
}

#[test]
fn the_counter_guarded_queue_is_rejected() {
    assert_eq!(counter_guarded('X').check().unwrap(), [0, 1, 2, 3]);
    assert_eq!(
        counter_guarded('Z').check().unwrap_err().to_string(),
        "  a  [ enqueue(X) ----------------------------------------... pending
  b    [ enqueue(Y) -> false ]
  c                            [ dequeue() -> Some('Z') ]
  d                              [ enqueue(Z) -> true ]

No order of these calls fits the specification. The nearest:
  1. a: enqueue(X)
  2. b: enqueue(Y) -> false
  3. c: dequeue() -> Some('Z'), but the specification gives Some('X')
  3. d: enqueue(Z) -> true, but the specification gives false
"
    );
}

#[test]
fn a_specification_may_refuse_a_call_by_a_panic() {
    let mut history = History::<Vec<u8>>::new();
    let take = history.call(0, "take()", |items| items.pop().unwrap());
    history.call(1, "put(1)", |items| items.push(1));
    history.returns(take, 1);
    assert_eq!(history.check().unwrap(), [1, 0]);
}

#[test]
fn states_that_repeat_are_searched_once() {
    let mut history = History::<u32>::new();
    for _ in 0..30 {
        let calls: Vec<_> =
            (0..4).map(|thread| history.call(thread, "add", |sum| *sum += 1)).collect();
        for call in calls {
            history.returns(call, ());
        }
    }
    let read = history.call(0, "read", |sum| *sum);
    history.returns(read, 119);
    let text = history.check_memoized().unwrap_err().to_string();
    assert!(text.contains("121. 0: read -> 119, but the specification gives 120"), "{text}");
}
