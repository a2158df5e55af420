//! Tells the checker which components of a fragment's outputs reach an attachment, after the
//! format, the write mask and "Blending".

use crate::check::ColorUse;
use crate::routine::{Blend, BlendEquation, ColorTarget, OutputKey};
use ash::vk::{BlendFactor as Factor, BlendOp, LogicOp};

const ALPHA: usize = 3;

/// The use of one component of the source by the equation of one channel.
fn by_equation(
    equation: BlendEquation,
    channel: usize,
    location: u32,
    component: usize,
) -> ColorUse {
    let is_own = channel == component;
    let ignores_factors = matches!(equation.op, BlendOp::MIN | BlendOp::MAX);
    let reads = |factor| match factor {
        Factor::SRC_COLOR | Factor::ONE_MINUS_SRC_COLOR => is_own,
        Factor::SRC_ALPHA | Factor::ONE_MINUS_SRC_ALPHA => component == ALPHA,
        Factor::SRC_ALPHA_SATURATE => component == ALPHA && channel != ALPHA,
        _ => false,
    };
    match equation.source {
        _ if ignores_factors && is_own => ColorUse::Always,
        _ if ignores_factors => ColorUse::Never,
        _ if reads(equation.source) || reads(equation.destination) => ColorUse::Always,
        _ if !is_own => ColorUse::Never,
        Factor::SRC_ALPHA | Factor::SRC_ALPHA_SATURATE if channel != ALPHA => {
            ColorUse::UnlessTransparent(location)
        }
        Factor::ZERO => ColorUse::Never,
        _ => ColorUse::Always,
    }
}

fn by_channel(target: &ColorTarget, channel: usize, component: usize) -> ColorUse {
    let is_stored =
        target.write_mask >> channel & 1 != 0 && target.format.channels[channel].is_some();
    let location = target.location.into();
    match target.blend {
        _ if !is_stored => ColorUse::Never,
        Blend::Equations(equations) => {
            let equation = equations[usize::from(channel == ALPHA)];
            by_equation(equation, channel, location, component)
        }
        _ if channel != component => ColorUse::Never,
        Blend::Logic(LogicOp::CLEAR | LogicOp::NO_OP | LogicOp::INVERT | LogicOp::SET) => {
            ColorUse::Never
        }
        Blend::Advanced(_) if component != ALPHA => ColorUse::UnlessTransparent(location),
        _ => ColorUse::Always,
    }
}

pub fn color_use(output: &OutputKey, location: u32, component: usize) -> ColorUse {
    let targets = output.targets.iter();
    let found = targets
        .filter(|target| u32::from(target.location) == location)
        .flat_map(|target| (0..=ALPHA).map(move |channel| by_channel(target, channel, component)))
        .find(|&found| found != ColorUse::Never);
    let decides_coverage = output.alpha_to_coverage && location == 0 && component == ALPHA;
    match found {
        _ if decides_coverage => ColorUse::Always,
        _ if output.alpha_to_one && component == ALPHA => ColorUse::Never,
        Some(ColorUse::Always) if output.alpha_to_coverage => ColorUse::UnlessTransparent(0),
        _ => found.unwrap_or(ColorUse::Never),
    }
}
