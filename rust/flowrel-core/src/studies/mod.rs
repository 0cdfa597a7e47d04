//! Studies of many questions about one network.
