//! Memory, buffers, images, descriptors, queries and synchronisation objects. Nothing here knows the compiler.

mod addresses;
mod buffer;
mod descriptor;
mod descriptor_set;
mod image;
mod image_view;
mod memory;
mod paging;
mod query;
mod reservation;
mod set_layout;
mod sparse_image;
mod surface;
mod sync;

pub use addresses::Addresses;
pub use buffer::{Buffer, BufferRange};
pub use descriptor::*;
pub use descriptor_set::{Descriptor, DescriptorSet, Sampler};
pub use image::{Image, ImageShape, MAX_IMAGE_BYTES, MAX_LEVELS};
pub use image_view::{ImageView, ViewShape};
pub use memory::{Backing, Bytes, MEMORY_ALIGNMENT, Memory, PADDING};
pub use paging::{Paging, page_shape};
pub use query::{Query, QueryPool, read_clock, timestamp};
pub use reservation::PAGE_BYTES;
pub use set_layout::{Binding, BindingSpec, SetLayout};
pub use sparse_image::granularity;
pub use surface::Surface;
pub use sync::{POLLING_TIME, Signals, Timeline, poll};
