//! A configuration in the form that its target system takes.
