//! Keeps compressed images decoded where no copy writes their blocks, and where no barrier need name them.
//!
//! Blocks that commands may write through an uncompressed view are decoded at the next barrier. Blocks that the host
//! may have written are decoded before their first use, and again after each wait for an event.

use crate::api::region::range_surfaces;
use crate::queue::{BindPoint, Command, Owner, Region, Transfer};
use crate::resource::ImageView;
use std::sync::Arc;

type Views = Vec<Arc<ImageView>>;

/// The views of such blocks that a command brings into use.
fn views_of(command: &Command) -> Views {
    match command {
        Command::BindSet { set, .. } => set.block_views(),
        Command::BeginRendering(target) => {
            let views = target.attachments.iter().flatten().map(|attachment| &attachment.view);
            views.filter(|view| view.writes_blocks()).cloned().collect()
        }
        _ => Vec::new(),
    }
}

/// Says whether the view is new to the list.
fn add(views: &mut Views, view: &Arc<ImageView>) -> bool {
    let is_new = !views.iter().any(|known| Arc::ptr_eq(known, view));
    views.extend(is_new.then(|| view.clone()));
    is_new
}

fn decode(view: &Arc<ImageView>) -> impl Iterator<Item = Command> {
    range_surfaces(&view.image, view.shape.range).map(|(_, surface)| {
        Command::Transfer(Box::new(Transfer::Decode(Region { surface, owner: Owner::Image(view.image.clone()) })))
    })
}

#[derive(Default)]
struct Tracker {
    /// The writable views of each bound set.
    bound: Vec<((BindPoint, u32), Views)>,
    attached: Views,
    /// Since the last barrier.
    written: Views,
    mapped: Views,
}

impl Tracker {
    /// The views to decode right after a command.
    fn follow(&mut self, command: &Command) -> Views {
        match *command {
            Command::BindSet { bind_point, number, .. } => {
                let (writable, mut mapped): (Views, Views) =
                    views_of(command).into_iter().partition(|view| view.writes_blocks());
                self.bound.retain(|(place, _)| *place != (bind_point, number));
                self.bound.push(((bind_point, number), writable));
                mapped.retain(|view| add(&mut self.mapped, view));
                return mapped;
            }
            Command::Barrier => return std::mem::take(&mut self.written),
            Command::WaitEvent(_) => return self.written.drain(..).chain(self.mapped.iter().cloned()).collect(),
            Command::BeginRendering(_) => self.attached = views_of(command),
            Command::EndRendering => self.written.append(&mut self.attached),
            Command::Transfer(_) => {}
            _ => self.bound.iter().flat_map(|(_, views)| views).for_each(|view| _ = add(&mut self.written, view)),
        }
        Vec::new()
    }
}

pub fn with_decoding(commands: Vec<Command>) -> Vec<Command> {
    let may_have_views = |command: &&Command| matches!(command, Command::BindSet { .. } | Command::BeginRendering(_));
    if commands.iter().filter(may_have_views).all(|command| views_of(command).is_empty()) {
        return commands;
    }
    let (mut tracker, mut result) = (Tracker::default(), Vec::new());
    for command in commands.into_iter().chain([Command::Barrier]) {
        let due = tracker.follow(&command);
        result.push(command);
        result.extend(due.iter().flat_map(decode));
    }
    result
}
