// The local code of generated programs. The model calls it, and compiled programs include it.

/// What makes the order and the number of evaluations at one process show.
#[derive(Clone, Debug, PartialEq)]
pub struct World {
    pub log: Vec<u32>,
    state: u32,
    fuel: u32,
}

impl World {
    pub fn new(seed: u32) -> Self {
        Self {
            log: Vec::new(),
            state: seed,
            fuel: 5,
        }
    }

    pub fn draw(&mut self) -> u32 {
        self.state = mix(self.state, 1);
        self.state
    }

    /// True only a few times, which bounds recursion.
    pub fn more(&mut self) -> bool {
        self.fuel = self.fuel.saturating_sub(1);
        self.fuel > 0
    }
}

pub fn mix(a: u32, b: u32) -> u32 {
    (a.rotate_left(7) ^ b)
        .wrapping_mul(0x9E37_79B1)
        .rotate_left(13)
        .wrapping_add(1)
}

pub fn odd(value: u32) -> bool {
    value % 2 == 1
}

/// The seed of the world of a process, and its inputs.
pub fn inputs(seed: u32, process: u32) -> [u32; 3] {
    [0, 1, 2].map(|input| mix(mix(seed, process), input))
}

/// Logs a value that may itself have been drawn from `world`.
pub fn log(value: u32, world: &mut World) {
    world.log.push(value);
}

pub fn pick(value: u32) -> u32 {
    value % 3
}

pub fn index(index: usize) -> u32 {
    index.try_into().unwrap()
}

pub fn slot(index: u32) -> usize {
    index.try_into().unwrap()
}

pub fn sum(a: u32, b: u32) -> u32 {
    a + b
}

pub fn rem(a: u32, b: u32) -> u32 {
    a % b
}

/// For guards that name a constant.
pub const TWO: usize = 2;

pub fn fold(values: &[u32]) -> u32 {
    values.iter().copied().fold(0, mix)
}
