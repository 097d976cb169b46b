//! The device, its shaders, and the passage of work and data to it.

pub(super) mod adapter;
pub(super) mod arithmetic;
pub(super) mod chain;
mod compile;
pub(super) mod device;
pub(super) mod dispatch;
mod pipeline;
pub(super) mod shader;
pub(super) mod stream;
