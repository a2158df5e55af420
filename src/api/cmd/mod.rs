//! The `vkCmd*` functions, by family.

pub mod address;
pub mod address_transfer;
pub mod bind;
pub mod draw;
pub mod feedback;
pub mod query;
pub mod render_pass;
pub mod rendering;
pub mod resolve;
pub mod sync;
pub mod trace;
pub mod transfer;

use super::command_buffer::CommandBuffer;
