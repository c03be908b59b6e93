//! Requests that the proxy itself makes to models.
