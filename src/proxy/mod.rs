//! The listener, the upstream client and the relay.
