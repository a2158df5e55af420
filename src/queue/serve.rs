//! The thread of one queue: takes each submission through its waits, commands and signals.

use super::executor::Executor;
use super::follow_ups::FollowUps;
use super::turn::Turn;
use super::{Submission, TrustedCommands};
use crate::log::panic;
use crate::os::thread_sanitizer;
use crate::resource::{POLLING_TIME, poll};
use crate::schedule;
use ash::vk;
use std::sync::mpsc::Receiver;

fn execute(
    executor: &mut Executor,
    follow_ups: &mut FollowUps,
    turn: &Turn,
    submission: Submission,
) -> Result<(), vk::Result> {
    let Turn {
        signals, checker, ..
    } = turn;
    thread_sanitizer::acquire(&**signals);
    turn.take()?;
    for (index, (semaphore, value)) in submission.waits.iter().enumerate() {
        let value = if semaphore.is_binary { 1 } else { *value };
        turn.wait_for(semaphore, value)?;
        if let Some(checker) = checker {
            let stages = submission.wait_stages.get(index).copied();
            checker.lock().wait(semaphore, value, stages);
        }
        if semaphore.is_binary {
            semaphore.end_wait();
        }
    }
    signals.check()?;
    // Objects are let go before the application learns that it may destroy them.
    for TrustedCommands(commands) in submission.commands {
        // SAFETY: the type vouches for them. After a failure the device is lost, so the check
        // above refuses later ones.
        schedule::trace::record(|| unsafe { executor.execute_primary(&commands) })?;
    }
    // With checks on, the time that a window system takes must not change the order of turns.
    if submission.is_present && checker.is_none() {
        signals.begin_presenting(turn.queue);
    }
    let follow_up = submission.epilogue.and_then(|epilogue| epilogue());
    if let Some(checker) = checker {
        for (index, (timeline, value)) in submission.signals.iter().enumerate() {
            let value = if timeline.is_binary { 1 } else { *value };
            let stages = submission.signal_stages.get(index).copied();
            checker.lock().signal(timeline, value, stages);
        }
    }
    let is_later =
        follow_up.is_some() || (submission.awaits_follow_ups && follow_ups.has_started());
    let device = signals.clone();
    let finish = move || {
        if let Some(follow_up) = follow_up {
            follow_up();
        }
        for (timeline, value) in &submission.signals {
            device.signal(timeline, *value);
        }
    };
    if is_later {
        follow_ups.run(Box::new(finish), signals);
    } else {
        finish();
    }
    signals.end_submission(turn.queue);
    Ok(())
}

/// The queue's thread. It ends when the sender is dropped.
pub fn serve(submissions: Receiver<Submission>, mut executor: Executor, turn: &Turn) {
    let signals = &turn.signals;
    let mut follow_ups = FollowUps::default();
    // It spins before it sleeps, since being woken takes longer than a small submission.
    let next =
        || poll(POLLING_TIME, || submissions.try_recv().ok()).or_else(|| submissions.recv().ok());
    while let Some(submission) = next() {
        match panic::catch(|| execute(&mut executor, &mut follow_ups, turn, submission)) {
            Ok(Ok(())) => {}
            Ok(Err(_)) => signals.lose_device(),
            Err(reason) => {
                signals.lose_device_for(reason);
            }
        }
    }
}
