//! List scheduling (Graham, 1966) of a task graph on identical cores.

use super::graph::{Graph, TaskId};
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::time::Duration;

/// The time until all tasks have ended.
/// In the order in which they become ready, each goes to the core that is free first.
pub fn makespan(graph: &Graph, cores: usize) -> Duration {
    let tasks = &graph.tasks;
    let mut successors = vec![Vec::<TaskId>::new(); tasks.len()];
    let mut unfinished: Vec<_> = tasks.iter().map(|task| task.predecessors.len()).collect();
    for (id, task) in tasks.iter().enumerate() {
        for &predecessor in &task.predecessors {
            successors[predecessor].push(id);
        }
    }

    let mut ready = BinaryHeap::from([Reverse((Duration::ZERO, 0))]);
    let mut free_at = BinaryHeap::from(vec![Reverse(Duration::ZERO); cores]);
    let mut ready_at = vec![Duration::ZERO; tasks.len()];
    let mut last_end = Duration::ZERO;
    while let Some(Reverse((earliest, id))) = ready.pop() {
        let Reverse(free) = free_at.pop().expect("there is a core");
        let end = earliest.max(free) + tasks[id].time;
        free_at.push(Reverse(end));
        last_end = last_end.max(end);
        for &next in &successors[id] {
            ready_at[next] = ready_at[next].max(end + tasks[next].latency);
            unfinished[next] -= 1;
            if unfinished[next] == 0 {
                ready.push(Reverse((ready_at[next], next)));
            }
        }
    }
    last_end
}
