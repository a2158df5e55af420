//! Threads meet at barriers and channels here, so a fault shows as a hang and never as a slow run.

use super::*;
use parking_lot::Mutex;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::channel;

fn eager(distribution: Distribution) -> Plan {
    Plan {
        distribution,
        wake: Wake::AtOnce,
        max_helpers: None,
    }
}

/// Calls `item` with the index of its thread and its own.
fn for_each(scheduler: &Scheduler, count: usize, plan: Plan, item: impl Fn(usize, usize) + Sync) {
    let item = |thread: &mut usize, index| item(*thread, index);
    assert_eq!(
        scheduler.run(count, plan, || true, ThreadIndex::get, item),
        count
    );
}

/// Keeps a phase's thread inside it until `meanwhile` has returned.
fn while_blocked(
    open: impl FnOnce(Box<dyn Fn() + Send + Sync>) -> Phase,
    meanwhile: impl FnOnce(),
) {
    let barrier = Arc::new(Barrier::new(2));
    let inside = barrier.clone();
    let phase = open(Box::new(move || {
        inside.wait();
        inside.wait();
    }));
    phase.invite(1);
    barrier.wait();
    meanwhile();
    barrier.wait();
    phase.close();
}

#[test]
fn each_item_runs_once() {
    for threads in [1, 2, 5] {
        let scheduler = Scheduler::new(threads);
        for count in [0, 1, 2, 7, 1000] {
            for plan in [Plan::default(), eager(Distribution::ByAffinity)] {
                let runs: Vec<_> = (0..count).map(|_| AtomicUsize::new(0)).collect();
                for_each(&scheduler, count, plan, |thread, index| {
                    assert!(thread < threads);
                    runs[index].fetch_add(1, SeqCst);
                });
                assert!(runs.iter().all(|runs| runs.load(SeqCst) == 1));
            }
        }
    }
}

#[test]
fn results_keep_their_order_while_several_threads_submit() {
    let scheduler = Scheduler::new(3);
    let submit = || {
        for count in 0..200 {
            let doubled = scheduler.map(eager(Distribution::InOrder), 0..count, |item| item * 2);
            assert!(doubled.into_iter().eq((0..count).map(|item| item * 2)));
        }
    };
    std::thread::scope(|scope| {
        scope.spawn(submit);
        scope.spawn(submit);
    });
}

#[test]
fn a_loop_that_is_stopped_has_run_its_first_items() {
    let seen = Mutex::new(Vec::new());
    let keep_going = || seen.lock().len() < 100;
    let item = |_: &mut (), index| seen.lock().push(index);
    let done = Scheduler::new(4).run(10_000, Plan::default(), keep_going, |_| (), item);
    let mut seen = seen.into_inner();
    seen.sort_unstable();
    assert!((100..104).contains(&done), "{done}");
    assert!(seen.into_iter().eq(0..done));
}

#[test]
fn each_thread_starts_with_its_own_share() {
    let scheduler = Scheduler::new(4);
    for _ in 0..3 {
        let first_items = Mutex::new([None; 4]);
        let all_started = Barrier::new(4);
        for_each(
            &scheduler,
            40,
            eager(Distribution::ByAffinity),
            |thread, index| {
                if *first_items.lock()[thread].get_or_insert(index) == index {
                    all_started.wait();
                }
            },
        );
        assert_eq!(first_items.into_inner(), [0, 10, 20, 30].map(Some));
    }
}

#[test]
fn work_that_cannot_be_shared_starts_no_thread() {
    let scheduler = Scheduler::new(4);
    let alone = Plan {
        max_helpers: Some(0),
        ..Plan::default()
    };
    for (count, plan) in [(1, eager(Distribution::InOrder)), (1000, alone)] {
        for_each(&scheduler, count, plan, |thread, _| assert_eq!(thread, 0));
    }
    assert!(!scheduler.workers.has_started() && !scheduler.background.has_started());
}

#[test]
fn a_loop_does_not_wait_for_a_thread_that_is_busy_elsewhere() {
    let scheduler = Scheduler::new(2);
    while_blocked(
        |work| scheduler.open(move |_| work()),
        || {
            for_each(&scheduler, 100, Plan::default(), |thread, _| {
                assert_eq!(thread, 0)
            })
        },
    );
}

#[test]
fn closing_cancels_the_calls_that_have_not_begun() {
    let scheduler = Scheduler::new(2);
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = calls.clone();
    let late = scheduler.open(move |_| _ = counter.fetch_add(1, SeqCst));
    while_blocked(
        |work| scheduler.open(move |_| work()),
        || {
            late.invite(3);
            late.close();
            assert_eq!(Arc::strong_count(&calls), 1, "the work has been dropped");
        },
    );
    drop(scheduler);
    assert_eq!(calls.load(SeqCst), 0);
}

#[test]
fn background_work_runs_beside_all_threads_of_a_loop() {
    for threads in [1, 3] {
        let scheduler = Scheduler::new(threads);
        let all_started = Barrier::new(threads);
        let seen = Mutex::new(vec![false; threads]);
        let meet = |thread: usize, _| {
            seen.lock()[thread] = true;
            all_started.wait();
        };
        while_blocked(
            |work| scheduler.open_background(work),
            || for_each(&scheduler, threads, eager(Distribution::InOrder), meet),
        );
        assert_eq!(seen.into_inner(), vec![true; threads]);
    }
}

#[test]
fn a_panic_reaches_the_submitter_after_the_other_items_have_ended() {
    let scheduler = Scheduler::new(2);
    for culprit in [0, 1] {
        let both_started = Barrier::new(2);
        let ended = AtomicUsize::new(0);
        let item = |thread: usize, _| {
            both_started.wait();
            if thread == culprit {
                resume_unwind(Box::new(thread));
            }
            // Long enough that a submitter which did not wait would be seen.
            std::thread::sleep(SPIN_TIME * 20);
            ended.fetch_add(1, SeqCst);
        };
        let run = || for_each(&scheduler, 2, eager(Distribution::InOrder), item);
        let payload = catch_unwind(AssertUnwindSafe(run)).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&culprit));
        assert_eq!(ended.into_inner(), 1);
    }
}

#[test]
fn a_panic_in_an_open_phase_reaches_whoever_closes_it() {
    let (sender, begun) = channel();
    let phase = Scheduler::new(2).open(move |_| {
        sender.send(()).unwrap();
        resume_unwind(Box::new("fault"));
    });
    phase.invite(1);
    begun.recv().unwrap();
    let payload = catch_unwind(AssertUnwindSafe(|| phase.close())).unwrap_err();
    assert_eq!(payload.downcast_ref(), Some(&"fault"));
}

#[test]
fn without_threads_the_submitter_does_it_all() {
    let scheduler = Scheduler {
        workers: Arc::new(Pool::failed(3)),
        background: Arc::new(Pool::failed(1)),
        helpers: 3,
        cores: 4,
    };
    for_each(
        &scheduler,
        100,
        eager(Distribution::ByAffinity),
        |thread, _| assert_eq!(thread, 0),
    );
}

#[test]
fn no_thread_outlives_the_scheduler() {
    thread_local! {
        static HELD: Mutex<Option<Arc<()>>> = const { Mutex::new(None) };
    }
    let scheduler = Scheduler::new(3);
    let token = Arc::new(());
    let all_started = Barrier::new(3);
    for_each(&scheduler, 3, eager(Distribution::InOrder), |thread, _| {
        if thread != 0 {
            HELD.with(|held| *held.lock() = Some(token.clone()));
        }
        all_started.wait();
    });
    assert_eq!(Arc::strong_count(&token), 3);
    drop(scheduler);
    assert_eq!(Arc::strong_count(&token), 1);
}

#[test]
fn a_thread_keeps_its_scratch_from_loop_to_loop() {
    let scheduler = Scheduler::new(3);
    let counts = PerThread::new(scheduler.threads());
    let scratch = |thread| counts.lock(thread, || 0);
    for _ in 0..5 {
        scheduler.run(
            100,
            Plan::default(),
            || true,
            scratch,
            |count, _| **count += 1,
        );
    }
    let total: usize = (0..3).map(|thread| *scratch(ThreadIndex(thread))).sum();
    assert_eq!(total, 500);
}
