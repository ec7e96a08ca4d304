use std::cell::{Cell, RefCell};

/// What one process has seen, and its source of choices.
pub struct World {
    pub log: RefCell<Vec<String>>,
    state: Cell<u32>,
    fuel: Cell<u32>,
}

/// Logs its drop.
pub struct Token<'w>(&'w World, u32);

impl World {
    pub fn new(seed: u32) -> Self {
        Self { log: RefCell::default(), state: seed.into(), fuel: 6.into() }
    }

    pub fn note(&self, what: impl std::fmt::Debug) {
        self.log.borrow_mut().push(format!("{what:?}"));
    }

    pub fn flip(&self) -> bool {
        self.state.set(self.state.get().wrapping_add(1).wrapping_mul(0x9E37_79B1).rotate_left(13));
        self.state.get() % 2 == 0
    }

    /// True only a few times, which bounds loops and recursion.
    pub fn more(&self) -> bool {
        self.fuel.replace(self.fuel.get().saturating_sub(1)) > 0
    }

    pub fn token(&self, id: u32) -> Token<'_> {
        self.note(("made", id));
        Token(self, id)
    }

    pub fn maybe(&self, id: u32) -> Option<Token<'_>> {
        self.flip().then(|| self.token(id))
    }
}

impl Token<'_> {
    pub fn flip(&self) -> bool {
        self.0.flip()
    }
}

impl Drop for Token<'_> {
    fn drop(&mut self) {
        self.0.note(("dropped", self.1));
    }
}

chor::choreography! {
    pub mod trade;
    process a(world: &'w World, old: Token<'w>) -> Token<'w>, b(world: &World) -> String;
    let b._lock = world.token(0);
    a.old.1.to_string() -> b.text: String;
    return a.world.token(old.1 + 1000), b.text;
}

chor::choreography! {
    pub mod via;
    choreography Trade(a(world: &'w World, old: Token<'w>) -> Token<'w>, b(world: &World) -> String);
    process a(world: &'w World, old: Token<'w>) -> Token<'w>, b(world: &World) -> String;
    run Trade(a(world, old) -> new, b(world) -> text);
    return a.new, b.text;
}

chor::choreography! {
    pub mod onward;
    type T: From<String>;
    choreography Trade(a(world: &'w World, old: Token<'w>) -> Token<'w>, b(world: &World) -> String);
    process a(world: &'w World, old: Token<'w>) -> Token<'w>, b(world: &World) -> T;
    run via::<mod Trade>(a(world, old) -> new, b(world) -> text);
    return a.new, b.text.into();
}

/// The sequential reading of all three.
pub fn traded<'w>(a: &'w World, old: Token<'w>, b: &World) -> (Token<'w>, String) {
    let _lock = b.token(0);
    (a.token(old.1 + 1000), old.1.to_string())
}
