kdamonds:
- contexts:
  - intervals: {sample_us: 100 ms, aggr_us: 2 s}
    nr_regions: {min: '100', max: '10,000'}
    schemes:
    - action: migrate_cold
      access_pattern:
        nr_accesses: {min: 0 %, max: 0 %}
        age: {min: 30 s, max: max}
      quotas: {time_ms: 1 s, sz_bytes: 50 GiB, reset_interval_ms: 20 s}
      watermarks: {metric: none}
