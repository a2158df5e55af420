//! Memory, buffers, images, descriptors, queries and synchronisation objects.
//! Nothing here knows the compiler.

mod addresses;
mod buffer;
mod bytes;

mod descriptor;
mod descriptor_set;

mod active_query;
mod fault;
mod footprint;
pub mod heap;
mod image;
mod memory;
mod paging;
mod polling;
mod query;
pub mod region;
mod set_layout;
mod surface;
mod sync;
mod sync_object;
mod turns;

pub use addresses::{Addresses, bytes_from_address};
pub use buffer::{Buffer, BufferRange};
pub use bytes::Bytes;

pub use active_query::ActiveQuery;
pub use descriptor::*;
pub use descriptor_set::{Descriptor, DescriptorSet, StaleDescriptor};
pub use fault::FaultKind;
pub use footprint::{Access, Footprint, Unbounded};
pub use image::{
    BlockWatch, Image, ImageShape, ImageView, MAX_IMAGE_BYTES, MAX_LEVELS, ViewShape, granularity,
};
pub use memory::{
    AllocationId, Arena, Backing, InternalMemory, Liveness, MEMORY_ALIGNMENT, Memory, PADDING,
    PAGE_BYTES, Placement, unbound,
};
pub use paging::{Paging, page_shape};
pub use polling::{POLLING_TIME, poll};
pub use query::{Query, QueryPool};
pub use set_layout::{Binding, BindingSpec, Element, SetLayout};
pub use surface::{OwnedSurface, Surface};
pub use sync::{Signals, Timeline};
pub use sync_object::{Permanence, SyncObject};
pub use turns::{MAX_QUEUES, Priority, QueueId};
