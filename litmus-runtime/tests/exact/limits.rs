//! Bounds, limits, shards, checkpoints and the environment.

use std::process::Command;

use crate::support::*;

/// 576 executions.
fn increments() -> Vec<(u32, u32)> {
    let (x, y) = (AtomicU32::new(0), AtomicU32::new(0));
    each(4, |_| (x.fetch_add(1, Relaxed), y.fetch_add(1, Relaxed)))
}

#[test]
fn a_limit_is_reported_just_if_it_cuts_the_search() {
    let cuts = |change: fn(&mut Builder)| {
        let (_, report) = search(&with(change), increments);
        (report.executions, report.cuts)
    };
    assert_eq!(
        cuts(|builder| builder.max_permutations = Some(10)),
        (10, vec![Cut::Executions(10)])
    );
    assert_eq!(cuts(|builder| builder.max_permutations = Some(576)), (576, vec![]));
    assert_eq!(
        cuts(|builder| builder.max_duration = Some(Duration::ZERO)),
        (1, vec![Cut::Time(Duration::ZERO)])
    );
    assert_eq!(cuts(|builder| builder.preemption_bound = Some(4)), (576, vec![]));
    let (executions, cuts) = cuts(|builder| builder.preemption_bound = Some(0));
    assert!((24..576).contains(&executions) && cuts == [Cut::PreemptionBound(0)]);
}

#[test]
fn a_stale_read_costs_as_much_as_a_preemption() {
    let stale_reads = |bound| {
        let body = || {
            let (data, ready) = ([0; 3].map(AtomicU32::new), AtomicBool::new(false));
            let write =
                || (data.iter().for_each(|x| x.store(1, Relaxed)), ready.store(true, Relaxed));
            both(write, || {
                ready.load(Relaxed).then(|| data.iter().filter(|x| x.load(Relaxed) == 0).count())
            })
            .1
        };
        search(&with(|builder| builder.preemption_bound = Some(bound)), body)
            .0
            .into_iter()
            .flatten()
            .max()
    };
    assert_eq!([0, 1, 2].map(stale_reads), [0, 1, 2].map(Some));
}

#[test]
fn too_many_steps_or_threads_fail() {
    for change in [(|builder| builder.max_branches = 8) as fn(&mut Builder), |builder| {
        builder.max_threads = 4
    }] {
        assert_eq!(search(&with(change), increments).1.failure.unwrap().kind, FailureKind::Limit);
    }
}

#[test]
fn steps_have_no_alternatives_while_exploration_is_stopped() {
    let body = |between: fn()| {
        increments();
        between();
        let x = AtomicU32::new(0);
        both(|| x.load(Relaxed), || x.store(1, Relaxed)).0
    };
    let options = with(|builder| builder.expect_explicit_explore = true);
    let (seen, report) = search(&options, || body(api::explore));
    assert_eq!((seen, report.cuts), (vec![0, 1], vec![Cut::NotExplored]));
    assert_eq!(search(&options, || body(|| (api::skip_branch(), api::explore()).0)).0, [0]);
    assert_eq!(search(&Options::default(), || body(api::stop_exploring)).0.len(), 576);
}

#[test]
fn a_checkpoint_resumes_a_search_and_replays_a_failure() {
    let path = std::env::temp_dir().join(format!("litmus-checkpoint-{}", std::process::id()));
    let mut options = with(|builder| {
        (builder.checkpoint_file, builder.max_permutations) = (Some(path.clone()), Some(200))
    });
    let (mut seen, mut parts) = (BTreeSet::new(), 0);
    while parts == 0 || path.exists() {
        seen.extend(search(&options, increments).0);
        parts += 1;
    }
    assert!(seen.len() == 576 && (3..6).contains(&parts));

    options.builder.max_permutations = None;
    let runs = [(); 2].map(|()| search(&options, || assert_ne!(increments()[0], (3, 0))).1.runs);
    assert!(runs[0] > 1 && runs[1] == 1);
    std::fs::remove_file(path).unwrap();
}

#[test]
fn estimating_the_size_leaves_the_search_as_it_was() {
    let (seen, report) =
        search(&with(|builder| builder.progress = Some(Duration::from_nanos(1))), increments);
    assert!(report.is_complete() && report.runs > 576);
    assert_eq!(seen, search(&Options::default(), increments).0);
}

/// Runs as it is, and as the child of the test below.
#[test]
fn a_plain_model() {
    model(|| assert_eq!(increments().len(), 4));
}

#[test]
fn the_environment_sets_limits_and_a_cut_shows_past_the_capture() {
    let run = |name: &str, value: &str| {
        let mut test = Command::new(std::env::current_exe().unwrap());
        let output =
            test.args(["--exact", "limits::a_plain_model"]).env(name, value).output().unwrap();
        (
            output.status.success(),
            String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned(),
        )
    };
    for (name, value, passes, expected) in [
        ("LOOM_MAX_PERMUTATIONS", "7", true, "7 executions passed, but the search was cut short"),
        ("LOOM_MAX_PREEMPTIONS", "0", true, "preemption bound of 0"),
        ("LITMUS_SHARD", "2/3", true, "shard 2 of 3"),
        ("LITMUS_SHARD", "0/3", false, "LITMUS_SHARD must be I/N, with I from 1 to N"),
        ("LOOM_MAX_DURATION", "soon", false, "LOOM_MAX_DURATION must be a number of seconds"),
        ("LITMUS_REPLAY", "1:0x99999999999", false, "LITMUS_REPLAY must be"),
    ] {
        let (passed, text) = run(name, value);
        assert!(passed == passes && text.contains(expected), "{name}={value}: {text}");
    }
}

/// The child of the test below.
#[test]
#[ignore = "it fails where notices are hidden"]
fn a_model_with_a_wait_that_writes() {
    model(|| {
        let (ready, rounds) = (AtomicBool::new(false), AtomicU32::new(0));
        let wait = || {
            while !ready.load(Acquire) {
                rounds.fetch_add(1, Relaxed);
                spin_loop();
            }
        };
        both(|| ready.store(true, Release), wait);
    });
}

#[test]
fn a_cut_that_no_one_asked_for_fails_where_its_notice_would_be_hidden() {
    for (nextest, unroll, passes) in [("", "", true), ("1", "", false), ("1", "2", true)] {
        let output = Command::new(std::env::current_exe().unwrap())
            .args(["--ignored", "--exact", "limits::a_model_with_a_wait_that_writes"])
            .envs([("NEXTEST", nextest), ("LITMUS_UNROLL", unroll)])
            .output()
            .unwrap();
        let text = String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned();
        assert!(output.status.success() == passes && text.contains("cut short"), "{text}");
    }
}
