//! Reading a live system: topology, counters, hardware samples and page tables.
