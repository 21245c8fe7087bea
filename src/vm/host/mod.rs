//! What a host adds to a VM: natives, their signatures, and host types.

pub(super) mod attachment;
pub(super) mod call;
pub(super) mod finalizers;
pub(super) mod hooks;
pub(super) mod library;
mod named_calls;
pub(super) mod native;
pub(super) mod prototype;
pub(super) mod service;
#[cfg(feature = "snapshots")]
mod stored;
pub(super) mod userdata;
mod watch;
