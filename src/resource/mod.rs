//! Memory, buffers, images, descriptors, queries and synchronisation objects. Nothing here knows the compiler.

mod addresses;
mod buffer;
mod bytes;
mod clock;
mod descriptor;
mod descriptor_set;
mod image;
mod memory;
mod paging;
mod query;
mod reservation;
mod set_layout;
mod surface;
mod sync;

pub use addresses::Addresses;
pub use buffer::{Buffer, BufferRange};
pub use bytes::Bytes;
pub use clock::{read_clock, timestamp};
pub use descriptor::*;
pub use descriptor_set::{Descriptor, DescriptorSet};
pub use image::{Image, ImageShape, ImageView, MAX_IMAGE_BYTES, MAX_LEVELS, ViewShape, granularity};
pub use memory::{Backing, MEMORY_ALIGNMENT, Memory, PADDING};
pub use paging::{Paging, page_shape};
pub use query::{Query, QueryPool};
pub use reservation::PAGE_BYTES;
pub use set_layout::{Binding, BindingSpec, Element, SetLayout};
pub use surface::Surface;
pub use sync::{POLLING_TIME, Signals, Timeline, poll};
