// The data of a page, as src/report writes it, and the libraries in vendor/.

declare const d3: typeof import("d3");
declare const Plot: typeof import("@observablehq/plot");

type Value = number | string | boolean;
type Child = Node | string | null | undefined | false;
type PlotOptions = import("@observablehq/plot").PlotOptions;

type Page =
  | { kind: "sessions"; data: View[]; standings: Standings | null }
  | { kind: "plan"; plan: Plan; dominated: number };

interface Standings {
  decision: string;
  headline: string;
  winner: number | null;
  are_alike: boolean;
  entries: {
    value: number | null;
    low: number | null;
    high: number | null;
    runs: number;
    shown: string;
  }[];
}

interface View {
  summary: Summary;
  objective: Objective;
  pairs: [number | null, number | null][];
  exports: Export[];
  knobs: Knob[];
  trials: Trial[];
  failures: Failure[];
  runs: { default: Run | null; best: Run | null };
  accesses: Accesses | null;
  gaps: Gap[];
  map: ConfigurationMap | null;
  front: Front | null;
  sizing: Sizing | null;
  windows: LiveWindow[];
}

interface Export {
  format: string;
  command: string;
  text: string | null;
}

interface ConfigurationMap {
  components: ({ share: number; knob: string } | null)[];
  trials: [number, number][];
  gaps: [number, number][];
}

interface Front {
  second: Objective;
  points: { value: number | null; second: number | null; exports: Export[] }[];
}

interface Sizing {
  size: Objective;
  time: Objective;
  runs: { number: number; size: number; time: number; feasible: boolean }[];
  chosen: { label: string; size: number } | null;
  limit: number | null;
  all_fast: number | null;
}

interface LiveWindow {
  number: number;
  started: number;
  role: string;
  phase: number;
  value: number | null;
  slack: number | null;
  breach: boolean;
  rollback: boolean;
  adopted: boolean;
  reason: string | null;
}

interface Findings {
  id: string;
  title: string;
  note: string;
  header: string[];
  rows: { cells: string[]; is_bad: boolean }[];
}

interface Objective {
  label: string;
  unit: string;
  goal: "minimize" | "maximize";
}

interface Summary {
  name: string;
  decision: string;
  tone: "good" | "unsure" | "keep";
  recommends_best: boolean;
  headline: string;
  cautions: string[];
  verdict: Verdict;
  default_value: string;
  best_value: string;
  changes: { knob: string; unit: string; default: string; best: string }[];
  facts: [string, string][];
  references: [string, number][];
  findings: Findings[];
  importance: Importance | null;
  intervals: { low: number; high: number }[];
  importance_note: string;
}

type Conclusion =
  | "no_result"
  | "default_is_best"
  | "confirmed"
  | "no_gain"
  | "unreliable"
  | "default_fails"
  | "unconfirmed"
  | "infeasible";

interface Gain {
  ratio: number | null;
  low: number | null;
  high: number | null;
  pairs: number;
}

interface Verdict {
  failed: number;
  default: Scored;
  best: Scored;
  recommended: Record<string, Value>;
  gain: Gain;
  bounds: unknown[];
  workloads: { name: string; gain: Gain; is_worse: boolean }[];
  mechanisms: { name: string; value: number | null }[];
  conclusion: Conclusion;
  priors: { name: string; trials: number; rank_correlation: number | null; weight: number }[];
  simulated: boolean;
}

interface Scored {
  value: number | null;
  config: Record<string, Value>;
}

interface Bounds {
  min: number;
  max: number;
  step: number | null;
  log: boolean;
}

interface Knob {
  name: string;
  unit: string;
  help: string;
  default: Value;
  domain: "bool" | { int: Bounds } | { float: Bounds } | { choice: Value[] };
}

interface Trial {
  number: number;
  status: string;
  origin: string;
  value: number | null;
  second: number | null;
  feasible: boolean;
  ended_early: boolean;
  settings: Value[];
}

interface Failure {
  number: number;
  phase: string;
  status: string;
  reason: string;
  config: Record<string, Value>;
  stdout: string;
  stderr: string;
}

interface Gap {
  value: number | null;
  spread: number;
  settings: Value[];
  command: string;
  queued: boolean;
}

interface Score {
  value: number;
  spread: number;
}

interface Importance {
  knobs: KnobImportance[];
  interactions: { knobs: [string, string]; score: Score }[];
  strongest_pair: PairGrid | null;
  fit: { configs: number; r2: number; trustworthy: boolean };
}

interface KnobImportance {
  knob: string;
  paper: Score;
  fanova: Score;
  curve: { value: Value; cost: number; spread: number; cost_at_defaults: number }[];
}

interface PairGrid {
  knobs: [string, string];
  rows: Value[];
  columns: Value[];
  costs: number[][];
}

interface Moment {
  seconds: number;
  promoted: number;
  demoted: number;
  slow_share: number | null;
}

interface Run {
  number: number;
  metrics: Record<string, number>;
  timeline: Moment[];
}

interface Accesses {
  source: string;
  footprint: number;
  fast_size: number;
  curve: [number, number][];
  knees: [number, number][];
  heat: number[][];
}

interface Choice {
  cost: number;
  latency_us: number;
  throughput: number;
  miss_ratio: number;
  tiers: ({ device: string; size: number } | null)[];
  backing: string;
}

interface Plan {
  trace: string;
  requests: number;
  footprint: number;
  sample_rate: number;
  write_policy: string;
  simulations: number;
  hypervolume: number;
  budget: number | null;
  best: Choice | null;
  best_value: Choice | null;
  front: Choice[];
  dominated: Choice[];
  warnings: string[];
}
