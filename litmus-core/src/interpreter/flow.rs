//! What a thread's control flow says before it runs.

use std::ops::BitOrAssign;

use crate::program::{Address, Code, Loc, Op, Pc, Program, Reg, Source, ThreadId};

/// Holds at least the locations that were put in: those whose indices differ by 128 share a bit.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct LocationSet(u128);

impl LocationSet {
    fn of(address: Address, locations: usize) -> Self {
        Self(address.candidates(locations).take(128).fold(0, |bits, loc| bits | 1 << (loc % 128)))
    }

    pub(crate) fn contains(self, loc: Loc) -> bool {
        self.0 >> (loc.0 % 128) & 1 != 0
    }

    pub(crate) fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl BitOrAssign for LocationSet {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

/// One thread's code, with the registers that matter at each loop head.
#[derive(Debug)]
pub struct Flow<'p> {
    pub code: &'p Code,
    /// The head of each `while` and `loop`, in order, with the registers that are live there.
    loops: Vec<(Pc, Vec<Reg>)>,
}

impl<'p> Flow<'p> {
    /// The control flow alone, with nothing known of loops.
    pub(crate) fn bare(program: &'p Program, thread: ThreadId) -> Self {
        Self { code: &program.threads[thread.index()].code, loops: Vec::new() }
    }

    pub fn new(program: &'p Program, thread: ThreadId) -> Self {
        let mut flow = Self::bare(program, thread);
        let code = flow.code;
        let heads: Vec<Pc> = (0..flow.end()).filter(|&pc| flow.is_open_loop(pc)).collect();
        if !heads.is_empty() {
            let live = Self::live_registers(program, thread);
            let registers = |pc: Pc| {
                let bits = &live[pc as usize];
                (0..code.registers)
                    .filter(|&reg| bits[reg as usize / 64] >> (reg % 64) & 1 != 0)
                    .map(Reg)
                    .collect()
            };
            flow.loops = heads.into_iter().map(|head| (head, registers(head))).collect();
        }
        flow
    }

    /// How many `while` and `loop` loops there are.
    pub fn loops(&self) -> usize {
        self.loops.len()
    }

    /// The number of the loop at `head`, and the registers that can still make a difference there.
    pub fn loop_at(&self, head: Pc) -> (usize, &[Reg]) {
        let number = self.loops.partition_point(|&(pc, _)| pc < head);
        (number, &self.loops[number].1)
    }

    fn end(&self) -> Pc {
        self.code.instructions.len() as Pc
    }

    fn op(&self, pc: Pc) -> &'p Op {
        &self.code.instructions[pc as usize].op
    }

    fn is_open_loop(&self, pc: Pc) -> bool {
        matches!(self.op(pc), Op::Loop { counted: false })
    }

    /// Where control can go from `pc`. A panic goes to the end.
    pub(crate) fn successors(&self, pc: Pc) -> [Pc; 2] {
        match *self.op(pc) {
            Op::Branch { target, .. } => [pc + 1, target],
            Op::Jump { target } => [target; 2],
            Op::Panic { .. } => [self.end(); 2],
            _ => [pc + 1; 2],
        }
    }

    /// Solves a backward problem: `update` recomputes one place, and says whether it changed.
    fn backward(&self, mut update: impl FnMut(Pc) -> bool) {
        let cyclic =
            (0..self.end()).any(|pc| self.op(pc).target().is_some_and(|target| target <= pc));
        while (0..self.end()).rev().fold(false, |changed, pc| update(pc) | changed) && cyclic {}
    }

    /// For each place, the end included, a bit for each register that can still make a difference.
    pub fn live_registers(program: &'p Program, thread: ThreadId) -> Vec<Vec<u64>> {
        let observed = program.sources().filter_map(|source| match source {
            Source::Register(owner, reg) if owner == thread => Some(reg),
            _ => None,
        });
        Self::bare(program, thread).liveness(observed)
    }

    fn liveness(&self, observed: impl Iterator<Item = Reg>) -> Vec<Vec<u64>> {
        let words = (self.code.registers as usize).div_ceil(64);
        let insert = |bits: &mut [u64], reg: Reg| bits[reg.index() / 64] |= 1 << (reg.0 % 64);
        let mut live = vec![vec![0; words]; self.end() as usize + 1];
        observed.for_each(|reg| insert(&mut live[self.end() as usize], reg));
        let mut bits = vec![0; words];
        self.backward(|pc| {
            let [a, b] = self.successors(pc).map(|next| &live[next as usize]);
            // A panic leaves no outcome.
            let kept = if matches!(self.op(pc), Op::Panic { .. }) { 0 } else { !0 };
            (0..words).for_each(|word| bits[word] = (a[word] | b[word]) & kept);
            for reg in self.op(pc).definitions().into_iter().flatten() {
                bits[reg.index() / 64] &= !(1 << (reg.0 % 64));
            }
            self.op(pc).for_each_use(|reg| insert(&mut bits, reg));
            std::mem::swap(&mut bits, &mut live[pc as usize]);
            bits != live[pc as usize]
        });
        live
    }

    /// For each place, the end included, what the thread may write from there on.
    pub(crate) fn future_writes(&self, locations: usize) -> Vec<LocationSet> {
        let mut writes = vec![LocationSet::default(); self.end() as usize + 1];
        self.backward(|pc| {
            let mut set = LocationSet::default();
            if self.op(pc).may_write() {
                self.op(pc)
                    .addresses()
                    .for_each(|address| set |= LocationSet::of(address, locations));
            }
            self.successors(pc).into_iter().for_each(|next| set |= writes[next as usize]);
            std::mem::replace(&mut writes[pc as usize], set) != set
        });
        writes
    }

    /// The heads of the loops from which a store-conditional can come before any load-linked.
    pub(crate) fn reserving_loops(&self) -> Vec<Pc> {
        if self.loops.is_empty() {
            return Vec::new();
        }
        let mut live = vec![false; self.end() as usize + 1];
        self.backward(|pc| {
            let is_live = match self.op(pc) {
                Op::StoreConditional { .. } => true,
                Op::LoadLinked { .. } => false,
                _ => self.successors(pc).into_iter().any(|next| live[next as usize]),
            };
            std::mem::replace(&mut live[pc as usize], is_live) != is_live
        });
        self.loops.iter().map(|&(head, _)| head).filter(|&head| live[head as usize]).collect()
    }

    /// For each place, where a branch there stops guarding: its nearest post-dominator. A `while`
    /// or a `loop` may never end, so it counts as a way out.
    pub(crate) fn joins(&self) -> Vec<Pc> {
        let end = self.end();
        let mut joins = vec![end; end as usize + 1];
        let successors =
            |pc| if self.is_open_loop(pc) { [pc + 1, end] } else { self.successors(pc) };

        // Cooper, Harvey and Kennedy's algorithm, on the reversed graph.
        let mut predecessors = vec![Vec::new(); end as usize + 1];
        for pc in 0..end {
            successors(pc).into_iter().for_each(|next| predecessors[next as usize].push(pc));
        }
        let mut postorder = Vec::new();
        let mut rank = vec![None; end as usize + 1];
        let mut stack = vec![end];
        rank[end as usize] = Some(0);
        while let Some(&top) = stack.last() {
            match predecessors[top as usize].pop() {
                Some(pc) if rank[pc as usize].is_none() => {
                    rank[pc as usize] = Some(0);
                    stack.push(pc);
                }
                Some(_) => {}
                None => {
                    rank[top as usize] = Some(postorder.len());
                    postorder.extend(stack.pop());
                }
            }
        }
        let mut solved = vec![false; end as usize + 1];
        solved[end as usize] = true;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &pc in postorder.iter().rev().skip(1) {
                let meet = |mut a: Pc, mut b: Pc| {
                    while a != b {
                        let lower =
                            if rank[a as usize] < rank[b as usize] { &mut a } else { &mut b };
                        *lower = joins[*lower as usize];
                    }
                    a
                };
                let known = successors(pc).into_iter().filter(|&next| solved[next as usize]);
                let join = known.reduce(meet).unwrap_or(end);
                changed |= !std::mem::replace(&mut solved[pc as usize], true)
                    || joins[pc as usize] != join;
                joins[pc as usize] = join;
            }
        }
        joins
    }
}
