//! The keys of every table. The reader accepts these alone, and the JSON Schema is made from them.

use crate::error::suggest;
use crate::tree::fold;
use dissipa::certificate::SignalKind;
use dissipa::network::{Coefficient, LinkKind, NormKind, Objective, Structure};
use serde_json::{Map, Value, json};

/// The version of both file formats.
pub(crate) const FORMAT: usize = 2;

pub(crate) const SIGNAL_KINDS: [(&str, SignalKind); 6] = [
    ("input", SignalKind::Input),
    ("output", SignalKind::Output),
    ("reading", SignalKind::Reading),
    ("controller_input", SignalKind::ControllerInput),
    ("controller_output", SignalKind::ControllerOutput),
    ("command", SignalKind::Command),
];

pub(crate) const OBJECTIVES: [(&str, Objective); 3] = [
    ("nominal", Objective::Nominal),
    ("worst-case", Objective::WorstCase),
    ("certified", Objective::Certified),
];

pub(crate) const LINK_KINDS: [(&str, LinkKind); 2] = [
    ("measurement", LinkKind::Measurement),
    ("command", LinkKind::Command),
];

pub(crate) const NORMS: [(&str, NormKind); 2] =
    [("hinf", NormKind::HInfinity), ("h2", NormKind::H2)];

pub(crate) const STRUCTURES: [(&str, Structure); 3] = [
    ("free", Structure::Free),
    ("pi", Structure::Pi),
    ("pid", Structure::Pid),
];

pub(crate) const COEFFICIENTS: [(&str, Coefficient); 8] = [
    ("A", Coefficient::A),
    ("B", Coefficient::B),
    ("C", Coefficient::C),
    ("D", Coefficient::D),
    ("Kp", Coefficient::Kp),
    ("Ki", Coefficient::Ki),
    ("Kd", Coefficient::Kd),
    ("Tf", Coefficient::Tf),
];

/// The word for one of `choices`.
pub(crate) fn word<T: PartialEq>(choices: &[(&'static str, T)], value: T) -> &'static str {
    choices
        .iter()
        .find(|(_, known)| *known == value)
        .map_or("unknown", |(name, _)| name)
}

/// A norm as files and the command line spell it.
pub fn norm_name(norm: NormKind) -> &'static str {
    word(&NORMS, norm)
}

/// An objective as files and the command line spell it.
pub fn objective_name(objective: Objective) -> &'static str {
    word(&OBJECTIVES, objective)
}

/// One kind of table. A key is a line `name: type: meaning`, with `!` after a name that must be
/// given. A type is a definition's name, `[type]` for a list, `{type}` for a table of the user's
/// names, or several of these joined by `|`.
pub(crate) struct Section {
    name: &'static str,
    keys: &'static [&'static [&'static str]],
}

impl Section {
    pub fn is(&self, other: &Section) -> bool {
        self.name == other.name
    }

    fn lines(&self) -> impl Iterator<Item = &'static str> {
        self.keys.iter().copied().flatten().copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.lines()
            .filter_map(|line| line.split([':', '!']).next())
    }

    /// What to do about a key that is not known here.
    pub fn advice(&self, key: &str) -> String {
        let own = suggest(key, self.names());
        let holds = |section: &&&Section| section.names().any(|name| fold(name) == fold(key));
        match PROBLEM_SECTIONS.iter().find(holds) {
            _ if own.ends_with('?') => own,
            Some(home) if home.name == "problem" => {
                format!("it belongs at the top of a problem; here, {own}")
            }
            Some(home) => format!("it belongs in a table of kind `{}`; here, {own}", home.name),
            None => own,
        }
    }

    fn definition(&self) -> Value {
        let (mut properties, mut required) = (Map::new(), Vec::new());
        for line in self.lines() {
            let mut parts = line.splitn(3, ": ");
            let [name, kind, meaning] = std::array::from_fn(|_| parts.next().unwrap_or(""));
            required.extend(name.strip_suffix('!'));
            let mut property = type_schema(kind);
            property["description"] = meaning.into();
            properties.insert(name.trim_end_matches('!').into(), property);
        }
        json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false})
    }
}

fn type_schema(kind: &str) -> Value {
    let mut depth = 0;
    let options: Vec<_> = kind
        .split(|c| {
            depth += i32::from("[{".contains(c)) - i32::from("]}".contains(c));
            c == '|' && depth == 0
        })
        .collect();
    if options.len() > 1 {
        return json!({"anyOf": options.into_iter().map(type_schema).collect::<Value>()});
    }
    let inner = || type_schema(&kind[1..kind.len() - 1]);
    match kind {
        "number" | "integer" | "string" | "boolean" => json!({"type": kind}),
        _ if kind.starts_with('[') => json!({"type": "array", "items": inner()}),
        _ if kind.starts_with('{') => json!({"type": "object", "additionalProperties": inner()}),
        // Draft 7 ignores a description that stands beside a bare reference.
        _ => json!({"allOf": [{"$ref": format!("#/definitions/{kind}")}]}),
    }
}

/// The JSON Schema (draft 7) of a problem file, for completion in editors.
pub fn problem_schema() -> String {
    let mut definitions = json!({
        "name": type_schema("string|integer"),
        "entry": type_schema("number|string"),
        "vector": type_schema("entry|[entry]|file"),
        "matrix": type_schema("entry|[entry]|[[entry]]|file"),
        "transfer": type_schema("entry|fraction"),
        "objective": {"enum": OBJECTIVES.map(|(name, _)| name)},
        "norm": {"enum": NORMS.map(|(name, _)| name)},
        "structure": {"enum": STRUCTURES.map(|(name, _)| name)},
        "weight": type_schema("transfer|[transfer]|file|{transfer}"),
        "gain": {"type": ["number", "string", "null"]},
    });
    for section in &PROBLEM_SECTIONS[1..] {
        definitions[section.name] = section.definition();
    }
    let mut schema = PROBLEM.definition();
    schema["$schema"] = "http://json-schema.org/draft-07/schema#".into();
    schema["title"] = "dissipa problem".into();
    schema["definitions"] = definitions;
    crate::write::pretty(&schema)
}

macro_rules! sections {
    ($($constant:ident $name:literal $($keys:expr),+;)*) => {
        $(pub(crate) const $constant: Section = Section { name: $name, keys: &[$(&$keys),+] };)*
    };
}

const PROBLEM_SECTIONS: &[&Section] = &[
    &PROBLEM,
    &MODEL,
    &UNCERTAINTY,
    &RELATIVE,
    &VERTEX,
    &WEIGHTS,
    &FRACTION,
    &AGENT,
    &COUPLING,
    &EDGE,
    &CONTROLLER_RULES,
    &LINK_RULES,
    &PAIR,
    &COST,
    &FILE,
    &SUPPLY,
    &INDICES,
    &TERMS,
    &OWN_PORT,
    &INTERIOR,
    &AT_REST,
    &NONLINEARITY,
    &DELAYS,
    &STATE_DELAY,
    &STATE,
    &INPUT,
    &OUTPUT,
    &PARAMETER,
    &PLANT,
    &ENTRIES,
    &REQUIREMENTS,
    &GAIN_LIMIT,
];

const HEADER: [&str; 2] = [
    "$schema: string: Where an editor finds the schema",
    "format: integer: The version of the file format, 1",
];
const MATRICES: [&str; 4] = [
    "A: matrix: States by states, in dx/dt = A x + B u",
    "B: matrix: States by inputs",
    "C: matrix: Outputs by states, in y = C x + D u",
    "D: matrix: Outputs by inputs; zero by default",
];
const OTHER_FORMS: [&str; 6] = [
    "E: matrix: In E dx/dt = A x + B u; if it is singular, the index must be one",
    "tf: transfer|[transfer]|[[transfer]]: A transfer function such as \"1/(s+1)\", or a matrix of them",
    "file: string: A .mat or .npz file with the whole system",
    "variable: string: The system within that file",
    "Ts: entry: The sample time in seconds; 0, the default, is continuous time",
    "dt: entry: The same",
];
const MODEL_KEYS: [&str; 13] = [
    "inputs: [name|input]|name|{entry|input}: The names of the inputs",
    "outputs: [name|output]|name|{entry|output}: The names of the outputs; with equations, their expressions",
    "actuated: [name]|name: The inputs that the controller drives; all by default",
    "measured: [name]|name: The outputs that the controller reads; all by default",
    "uncertainty: uncertainty: What else the system may be",
    "weights: weights: The weights of the cost; 0 drops a signal",
    "supply: string|supply|[string|supply]: Supply rates that you vouch for, such as \"passive\"",
    "nonlinearities: [nonlinearity]: Each closes one of the last outputs to one of the last inputs",
    "delays: delays: Bounds on the agent's delays, in seconds",
    "states: {entry|state}|[state]: The states of a model in equations, each with its derivative",
    "parameters: {vector|parameter}|[parameter]: The equations' constants: a number, or [low, high]",
    "tracked: [name]|name: The measured outputs that follow a set-point r; the controller reads y - r",
    "controller: controller: Replaces keys of the problem's controller for this model",
];
const BLOCKS: [&str; 8] = [
    "B1: matrix: In a generalised plant: states by w",
    "B2: matrix: States by controls",
    "C1: matrix: z by states",
    "C2: matrix: Measurements by states",
    "D11: matrix: z by w; zero by default",
    "D12: matrix: z by controls; zero by default",
    "D21: matrix: Measurements by w; zero by default",
    "D22: matrix: Measurements by controls; zero by default",
];
const ENDS: [&str; 2] = [
    "from!: name: The sending agent",
    "to!: name: The receiving agent",
];
const LISTED_NAME: [&str; 1] = ["name: string: In a list, its name"];
const AGENT_NAME: [&str; 1] = ["agent!: name: The agent"];
const DISSIPATION: [&str; 5] = [
    "Q: matrix: Outputs by outputs",
    "S: matrix: Outputs by inputs",
    "R: matrix: Inputs by inputs",
    "P: matrix: The storage",
    "multipliers: {matrix}: What else the component's kind needs",
];
const PROOF: [&str; 3] = [
    "agents!: [component]: One per agent",
    "controllers!: [component]: One per agent",
    "links: [delay]: One per delayed block",
];

sections! {
    PROBLEM "problem" HEADER, [
        "name: name: Shown in reports; by default the file's name",
        "objective: objective: The figure to minimise",
        "norm: norm: The norm of the cost; hinf by default",
        "models: {model}: The agents' dynamics, by name",
        "plant: plant: The whole network as one model, in place of models and coupling",
        "agents: [agent]: The members of the network",
        "coupling: coupling: The physical coupling u = H y",
        "controller: controller: Limits on the local controllers",
        "links: links: The communication that is on offer",
        "requirements: requirements: What the nominal loop must meet, whatever it costs",
    ];
    MODEL "model" MATRICES, OTHER_FORMS, MODEL_KEYS, [
        "contract: terms: All that is known of the agent and its controller; `dissipa accept` writes it",
    ];
    PLANT "plant" MATRICES, OTHER_FORMS, MODEL_KEYS, BLOCKS, [
        "nmeas: integer: The last so many outputs are the measurements, and the others are z",
        "ncon: integer: The last so many inputs are the controls, and the others are w",
    ];
    ENTRIES "entries" [
        "A: gain|[gain]|[[gain]]: A free controller's states by its states; \"free\" skips an entry",
        "B: gain|[gain]|[[gain]]: Its states by its readings",
        "C: gain|[gain]|[[gain]]: Its commands by its states",
        "D: gain|[gain]|[[gain]]: Its commands by its readings",
        "Kp: gain|[gain]|[[gain]]: The proportional gains of a PI or PID controller",
        "Ki: gain|[gain]|[[gain]]: Its integral gains",
        "Kd: gain|[gain]|[[gain]]: Its derivative gains",
        "Tf: gain|[gain]|[[gain]]: The time constants of its derivatives' filters",
    ];
    REQUIREMENTS "requirements" [
        "decay: number: The least decay rate of the nominal loop's poles, in 1/s",
        "damping: number: Their least damping ratio",
        "gains: [gain_limit]: Bounds on the H-infinity norm of other channels",
    ];
    GAIN_LIMIT "gain_limit" [
        "bound!: number: The norm may be at most this",
        "weights: weights: For every model; a weight that is left out is 0",
        "models: {weights}: Instead, for each model by name",
    ];
    SUPPLY "supply" [
        "Q: matrix: Outputs by outputs, in y'Qy + 2y'Su + u'Ru",
        "S: matrix: Outputs by inputs",
        "R: matrix: Inputs by inputs",
        "passive: boolean|indices: true, or the passivity indices",
        "gain: number: A bound on the L2 gain",
        "sector: vector: The lower and upper slope of a conic sector",
    ];
    TERMS "terms" [
        "filter_poles: vector: The poles of the supply rate's filters",
        "outputs: [own_port]: The signals that the rest of the network receives",
        "inputs: [own_port]: The sums that the rest of the network adds to",
        "Q: matrix: Outputs by outputs, with a copy per filter pole",
        "S: matrix: Outputs by inputs",
        "R: matrix: Inputs by inputs",
        "gain: number: The network's certified bound",
        "level: number: The storage up to which the inequality holds",
        "interior!: interior: What the inequality is stated for; the problem must agree",
        "at_rest: [at_rest]: The ports' values at the network's operating point, where they are known",
    ];
    INTERIOR "interior" [
        "inputs!: integer: The number of inputs",
        "outputs!: integer: The number of outputs",
        "actuated: [integer]: The places of the actuated inputs, from 0",
        "measured: [integer]: The places of the measured outputs",
        "tracked: [integer]: The places of the tracked outputs",
        "weights: weights: The weights of the cost",
        "coupling: [matrix]: The nonzero blocks of H from the agent to itself",
        "Ts: number: The sample time, in discrete time",
    ];
    AT_REST "at_rest" [
        "signal!: string: input or output",
        "index!: integer: Its place in that vector, from 0",
        "value!: number: Its value at rest",
    ];
    OWN_PORT "own_port" [
        "signal!: string: input, output, reading, controller_input, controller_output or command",
        "index!: integer: Its place in that vector, from 0",
    ];
    CONTRACT "contract" HEADER, [
        "statement: string: The inequality in words; not read",
        "met: boolean: In a reply, true",
        "contract!: problem: The agent on its own, whose model has the terms",
        "design: design: In a reply that shows them, the model, the controller and the proof",
    ];
    INDICES "indices" [
        "input: number: The input-feedforward index; 0 by default",
        "output: number: The output-feedback index; 0 by default",
    ];
    NONLINEARITY "nonlinearity" [
        "kind: string: sector (the default), saturation, dead-zone or friction",
        "sector: vector: The lower and upper slope; by default the kind's own",
        "limit: number: Where a saturation cuts off",
        "width: number: Half the width of a dead zone",
        "force: number: The level of friction, in force * tanh(q / speed)",
        "speed: number: The speed over which friction reverses",
    ];
    DELAYS "delays" [
        "input: vector: One for all inputs, or one each",
        "output: vector: One for all outputs, or one each",
        "copies: [integer]: The last columns of B and D take these inputs again, counted from 0, each with a delay of its own",
        "state: [state_delay]: Further terms A x(t - delay) of dx/dt",
    ];
    STATE_DELAY "state_delay" ["A!: matrix: States by states", "delay!: number: The longest delay"];
    STATE "state" LISTED_NAME, [
        "rate!: entry: The state's derivative",
        "equilibrium: entry: Its value at rest, or a first guess at it; 0 by default",
        "range: vector: The least and greatest value that the certificate must cover",
    ];
    INPUT "input" LISTED_NAME, [
        "equilibrium: entry: Its value at rest; 0 by default",
        "range: vector: The least and greatest value that the certificate must cover",
    ];
    OUTPUT "output" LISTED_NAME, ["value: entry: Its expression; by default its name"];
    PARAMETER "parameter" LISTED_NAME, [
        "nominal: number: Its nominal value; by default the middle of its range",
        "range: vector: Its least and greatest value",
    ];
    UNCERTAINTY "uncertainty" [
        "relative: relative: Each nonzero entry varies on its own by this fraction",
        "vertices: [vertex]: The corners of a polytope; each replaces some matrices",
        "constant: boolean: Whether the parameters are known not to vary in time",
    ];
    RELATIVE "relative" [
        "A: number: 0.04 for 4%", "B: number: 0.04 for 4%", "C: number: 0.04 for 4%", "D: number: 0.04 for 4%",
    ];
    VERTEX "vertex" MATRICES, BLOCKS, ["file: string: A .mat or .npz file with the whole vertex", "variable: string: The system within that file", "Ts: entry: If given, the sample time of the model"];
    WEIGHTS "weights" [
        "disturbance: weight: One for all inputs, or one each",
        "noise: weight: One for all measured outputs, or one each",
        "output: weight: One for all outputs, or one each",
        "control: weight: One for all actuated inputs, or one each",
        "reference: weight: On the set-point of all tracked outputs, or one each",
        "error: weight: On y - r for all tracked outputs, or one each",
    ];
    FRACTION "fraction" [
        "num!: vector: The numerator, in descending powers of s or z",
        "den!: vector: The denominator, in descending powers of s or z",
        "Ts: entry: Its sample time, or 0; if given, it must be that of the model",
    ];
    AGENT "agent" [
        "name!: name: Unique within the problem",
        "model: name: A key of models",
        "controls: integer|[name]|name: With plant: the agent's controls, by name or by place from 0, or the next so many",
        "measurements: integer|[name]|name: Likewise its measurements",
        "states: integer|[name]|name: Likewise its states, if those are divided too",
        "controller: controller: With plant: replaces keys of the problem's controller for this agent",
        "position: vector: Coordinates, for links.radius and for drawing",
    ];
    COUPLING "coupling" [
        "H: matrix: Rows are inputs and columns are outputs, in the agents' order",
        "edges: [edge]|string|file: Blocks that are added to H, or the file of an edge list",
    ];
    EDGE "edge" ENDS, ["gain!: matrix: The receiver's signals by the sender's; a number times the identity"];
    CONTROLLER_RULES "controller" [
        "order: integer: States per controller; by default the agent's own order",
        "max_pole: number: The largest magnitude of a controller's pole, in rad/s",
        "shared: boolean: Whether all agents of a model run the same controller",
        "structure: structure: free (the default), pi, or pid with a filtered derivative",
        "integral: boolean: Whether a free controller integrates each tracked output's error",
        "roll_off: boolean: Whether the controller has no feedthrough",
        "stable: boolean: Whether the controller is stable, apart from its integrators",
        "computing_delay: boolean: In discrete time: whether a command is applied one sample late",
        "fixed: entries: The entries that are given",
        "lower: entries: The least values of entries",
        "upper: entries: Their greatest values",
    ];
    LINK_RULES "links" [
        "allowed: [pair]|string|file: The links to choose from, or the file of an edge list",
        "radius: number: Allows links between agents at most this far apart",
        "costs: [cost]: The cost of each link for which it is not 1",
        "latency: number: The longest delay of a link, in seconds",
        "may_fail: boolean: Whether any links may be down at any time, and then deliver zero",
        "max_degraded: number: The most that the nominal norm may be with any one link down",
    ];
    PAIR "pair" ENDS;
    COST "cost" ENDS, ["cost!: number: Links are ranked by gain per cost"];
    FILE "file" [
        "file!: string: A path, relative to this file",
        "variable: string: What to take from a .mat or .npz file, such as s.A or c{2}",
        "decimal: string: The decimal mark of a CSV file, where it is ambiguous",
        "header: boolean: Whether a CSV file has a header above its numbers, where that is ambiguous",
        "labels: boolean: Whether the first column of a CSV file holds labels, where that is ambiguous",
        "weight: string|boolean: The column or attribute of an edge list that is the gain, or false for none",
        "directed: boolean: Whether a line of an edge list stands for one direction only",
    ];
    SYSTEM "system" HEADER, MATRICES, OTHER_FORMS, ["name: name: Not used"];
    DESIGN "design" HEADER, [
        "problem!: problem|string: The problem, or its file",
        "controllers!: [local]: One per agent",
        "measurement_links: [edge]: The blocks of Hm; the identity by default",
        "command_links: [edge]: The blocks of Hc; the identity by default",
        "certificate: certificate: The proof",
        "performance: performance: The figures",
        "assumptions: [name]: What the proof takes for granted; worked out anew on reading",
        "blocks: integer: The number of nonzero blocks",
        "links: integer: The number of links",
    ];
    LOCAL "local" AGENT_NAME, MATRICES, OTHER_FORMS, [
        "Kp: matrix: The proportional gains of a PI or PID controller",
        "Ki: matrix: Its integral gains",
        "Kd: matrix: Its derivative gains",
        "Tf: vector: The time constants of its derivatives' filters",
    ];
    CERTIFICATE "certificate" PROOF, [
        "filter_poles: vector: The poles of the supply rates' filters",
        "bound: bound: The proof of certified_bound",
        "components: [joint]: The components of a joint certificate",
        "slack_shared: boolean: Whether the agents' supplies are already their contracts",
        "bands: [band]: The proof of worst_bound; with no agents, that of stability too",
    ];
    BAND "band" [
        "from!: number: Its lowest frequency, in rad/s",
        "to: number: Its highest; the last band has none",
        "multipliers: [matrix]: One per group of uncertain entries, and two per delay",
    ];
    JOINT "joint" [
        "agents!: [name]: The first has the supply and the storage",
        "outputs: [port]: The signals that other components receive",
        "inputs: [port]: The sums that other components add to",
        "cuts: [port]: The signals that are variables of the inequality",
    ];
    PORT "port" AGENT_NAME, [
        "signal!: string: input, output, reading, controller_input, controller_output or command",
        "index!: count: Its place in that vector, from 0",
    ];
    BOUND "bound" PROOF, [
        "disturbance_storage: [matrix]: One per entry of w",
        "output_storage: [matrix]: One per entry of z",
    ];
    COMPONENT "component" AGENT_NAME, DISSIPATION;
    DELAY "delay" ["kind!: string: measurement or command"], ENDS, DISSIPATION;
    PERFORMANCE "performance" [
        "nominal: number: The nominal loop's norm",
        "worst_found: number: The worst norm found",
        "worst_bound: number: A proved bound on the norm for constant parameters and delays",
        "certified_bound: number: A proved gain",
        "lower_bound: number: The best nominal norm of any controller",
    ];
}
