//! Accesses and access profiles: reading, writing and sampling them.
