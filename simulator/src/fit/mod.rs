//! Fits of inter-arrival and service times.
