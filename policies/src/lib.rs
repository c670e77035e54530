//! Tiering policies as pure state machines: samples and time in, page moves out.
