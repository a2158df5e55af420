//! Memory, buffers, images, descriptors, queries and synchronisation objects. Nothing here knows the compiler.

mod addresses;
mod buffer;
mod descriptor;
mod descriptor_set;
mod image;
mod image_view;
mod memory;
mod query;
mod set_layout;
mod surface;
mod sync;

pub use addresses::Addresses;
pub use buffer::{Buffer, BufferRange};
pub use descriptor::*;
pub use descriptor_set::{Descriptor, DescriptorSet, Sampler};
pub use image::{Image, ImageShape, MAX_IMAGE_BYTES, MAX_LEVELS};
pub use image_view::{ImageView, ViewShape};
pub use memory::{Bytes, MEMORY_ALIGNMENT, Memory, PADDING};
pub use query::{Query, QueryPool, read_clock, timestamp};
pub use set_layout::{Binding, BindingSpec, SetLayout};
pub use surface::Surface;
pub use sync::{Signals, Timeline};
