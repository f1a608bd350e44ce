//! The figures of Jang and Bridgeman, "Communication-Aware Dissipative Output Feedback Control",
//! arXiv 2603.24509, rounded to four decimals.

/// Blocks and norm, with the weighted ℓ1 penalty.
pub const L1: [(usize, f64); 20] = [
    (20, 22.6608),
    (24, 19.4877),
    (36, 17.7094),
    (40, 17.7877),
    (46, 17.4244),
    (80, 17.1060),
    (82, 17.1120),
    (84, 17.1006),
    (86, 17.1028),
    (88, 17.0939),
    (94, 17.1019),
    (98, 17.1174),
    (100, 17.1313),
    (118, 17.0976),
    (120, 17.0862),
    (154, 17.0961),
    (192, 17.0868),
    (196, 17.0759),
    (198, 17.0803),
    (200, 17.0878),
];

/// Blocks and norm, with the cardinality penalty.
pub const CARDINALITY: [(usize, f64); 20] = [
    (20, 22.6608),
    (22, 19.4981),
    (36, 17.7113),
    (76, 17.1799),
    (102, 17.1111),
    (108, 17.1564),
    (120, 17.1195),
    (124, 17.0874),
    (126, 17.0959),
    (130, 17.0925),
    (134, 17.0871),
    (136, 17.0931),
    (146, 17.1001),
    (166, 17.0865),
    (182, 17.0962),
    (188, 17.0824),
    (192, 17.0920),
    (194, 17.0882),
    (196, 17.0762),
    (200, 17.0878),
];

/// The best and worst norm of 200 draws, for the standard H-infinity controller.
pub const BASELINE_DRAWS: [f64; 2] = [16.7350, 22.3155];
/// The blocks of the design in the table, and its best and worst norm.
pub const L1_DRAWS: (usize, [f64; 2]) = (100, [17.1313, 17.2547]);
/// Likewise.
pub const CARDINALITY_DRAWS: (usize, [f64; 2]) = (102, [17.1111, 17.2325]);
