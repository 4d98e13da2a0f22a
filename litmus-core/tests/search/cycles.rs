//! Random tests whose threads form a ring, each passing one location on to the next. The axioms on
//! `SeqCst` and on release sequences only ever decide such shapes.

use std::fmt::Write;

use fastrand::Rng;

pub fn test(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let threads = rng.usize(2..=4);
    // A thread with one access passes on the location that it was given.
    let mut locations: Vec<usize> = (0..threads).collect();
    for at in 2..threads {
        if rng.u8(..3) == 0 {
            locations[at] = locations[at - 1];
        }
    }
    // For each link, whether its two ends write.
    let links: Vec<(bool, bool)> = (0..threads)
        .map(|_| rng.choice([(true, false), (true, false), (false, true), (true, true)]).unwrap())
        .collect();
    let (fenced, mut values) = (rng.choice([0, 2, 2, 4]).unwrap(), 0);

    let mut text = format!("test ring{seed} {{\nshared m: [AtomicU8; 4] = [0; 4];\n");
    for thread in 0..threads {
        let (next, by_fences) = ((thread + 1) % threads, rng.u8(..4) < fenced);
        let mut access = |rng: &mut Rng, loc: usize, writes: bool, order: Option<&str>| {
            values += 1;
            let paired = if writes { "Release" } else { "Acquire" };
            let orders = if by_fences {
                ["Relaxed", "Relaxed", paired, paired]
            } else {
                ["SeqCst", "SeqCst", "SeqCst", paired]
            };
            let order = order.or(rng.choice(orders)).unwrap();
            match (writes, rng.u8(..8)) {
                (true, 0) => format!("m[{loc}].swap({values}, {order}); "),
                (true, _) => format!("m[{loc}].store({values}, {order}); "),
                (false, _) => format!("m[{loc}].load({order}); "),
            }
        };
        let mut body = access(&mut rng, locations[thread], links[thread].1, None);
        if locations[next] != locations[thread] || links[thread].1 != links[next].0 {
            let mut order = None;
            match rng.u8(..8) {
                0 if links[next].0 => {
                    body += &access(&mut rng, locations[next], true, Some("Release"));
                    order = Some("Relaxed");
                }
                1 => body += "fence(AcqRel); ",
                2 => body += "fence(SeqCst); ",
                _ if by_fences && locations[next] != locations[thread] => body += "fence(SeqCst); ",
                _ => {}
            }
            body += &access(&mut rng, locations[next], links[next].0, order);
        }
        writeln!(text, "thread t{thread} {{ {body}}}").unwrap();
    }
    text + "allow m == [0; 4];\n}\n"
}
