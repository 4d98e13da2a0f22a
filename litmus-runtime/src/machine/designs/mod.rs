//! The machines, and the parts that several of them have.

mod in_order;
mod load_queue;
mod per_address_buffer;
mod self_invalidation;
pub(super) mod snooping;
mod speculative;
mod store_buffer;
mod write_buffer;
mod writer_invalidation;

pub(super) use in_order::InOrder;
pub(super) use per_address_buffer::PerAddressBuffer;
pub(super) use self_invalidation::SelfInvalidation;
pub(super) use speculative::Speculative;
pub(super) use store_buffer::StoreBuffer;
pub(super) use writer_invalidation::WriterInvalidation;
