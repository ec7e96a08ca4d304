//! Random programs that both the macro and rustc must accept. Every choice has `notify _`.

use fastrand::Rng;

use super::{Block, Form, PROCESSES, Process, Program, Statement, TRADES};

pub fn program(seed: u64) -> Program {
    let mut rng = Rng::with_seed(seed);
    let mut generator = Generator {
        defs: rng.usize(..=3),
        rng,
        variables: Vec::new(),
        fixed: 0,
        in_a_loop: false,
        count: 0,
    };
    let defs = (0..generator.defs).map(|_| generator.def()).collect();
    let mut body = generator.block(2);
    if generator.defs > 0 && !matches!(body.last(), Some(Statement::Exit(_))) {
        body.push(Statement::Call(0));
    }
    Program { defs, body }
}

/// The letter that the names of its variables start with.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Token = b't' as isize,
    Text = b's' as isize,
    Number = b'n' as isize,
}

#[derive(Clone)]
struct Variable {
    owner: Process,
    kind: Kind,
    name: String,
    may_be_moved: bool,
}

struct Generator {
    rng: Rng,
    defs: usize,
    /// Those in scope, the latest last.
    variables: Vec<Variable>,
    /// So many are from outside the innermost loop, and so cannot move.
    fixed: usize,
    in_a_loop: bool,
    count: u32,
}

impl Generator {
    fn process(&mut self) -> Process {
        self.rng.usize(..PROCESSES)
    }

    fn pair(&mut self) -> [Process; 2] {
        let first = self.process();
        [first, (first + self.rng.usize(1..PROCESSES)) % PROCESSES]
    }

    fn id(&mut self) -> u32 {
        self.count += 1;
        self.count
    }

    /// Few names make for much shadowing, which a message may not do.
    fn declare(&mut self, owner: Process, kind: Kind) -> String {
        let number = if kind == Kind::Text {
            self.id()
        } else {
            self.rng.u32(..2)
        };
        let name = format!("{}{number}_{owner}", char::from(kind as u8));
        self.variables.push(Variable {
            owner,
            kind,
            name: name.clone(),
            may_be_moved: false,
        });
        name
    }

    fn find(&mut self, owner: Process, kind: Kind, moves: bool) -> Option<String> {
        let variables = &self.variables;
        let usable = (if moves { self.fixed } else { 0 }..variables.len()).filter(|&position| {
            let variable = &variables[position];
            let is_hidden = variables[position + 1..]
                .iter()
                .any(|later| later.name == variable.name);
            variable.owner == owner && variable.kind == kind && !variable.may_be_moved && !is_hidden
        });
        let position = self.rng.choice(usable.collect::<Vec<_>>())?;
        let variable = &mut self.variables[position];
        variable.may_be_moved = moves;
        Some(variable.name.clone())
    }

    fn token(&mut self, p: Process) -> String {
        format!("w{p}.token({})", self.id())
    }

    fn scoped<T>(&mut self, generate: impl FnOnce(&mut Self) -> T) -> T {
        let outside = self.variables.len();
        let generated = generate(self);
        self.variables.truncate(outside);
        generated
    }

    fn def(&mut self) -> Block {
        self.scoped(|this| {
            let mut body: Block = (0..3).map(|_| this.simple()).collect();
            let p = this.process();
            let form = this.form(p);
            let calls = [(); 2].map(|()| vec![Statement::Call(this.rng.usize(..this.defs))]);
            let again = vec![Statement::Choice(p, form, calls)];
            body.push(Statement::Choice(
                p,
                Form::If(format!("w{p}.more()")),
                [again, Vec::new()],
            ));
            body
        })
    }

    fn block(&mut self, depth: u8) -> Block {
        let mut block = Vec::new();
        for _ in 0..self.rng.u8(2..=3 + depth) {
            block.push(match self.rng.u8(..12) {
                0..2 if depth > 0 => self.choice(depth - 1),
                2..4 if depth > 0 => self.late_selection(depth - 1),
                4 if depth > 0 => self.uneven_scopes(),
                5 if depth > 0 => self.repeat(depth - 1),
                _ => self.simple(),
            });
        }
        if depth < 2 && self.rng.u8(..if self.in_a_loop { 2 } else { 8 }) == 0 {
            let exits = &["return", "break", "continue"][..if self.in_a_loop { 3 } else { 1 }];
            block.push(Statement::Exit(exits[self.rng.usize(..exits.len())]));
        }
        block
    }

    fn simple(&mut self) -> Statement {
        let pair @ [p, q] = self.pair();
        let used = match self.rng.u8(..12) {
            0 => return self.number(p),
            1 | 2 => {
                let text = self
                    .find(p, Kind::Text, true)
                    .unwrap_or_else(|| format!("{}.to_string()", self.id()));
                return Statement::Send(pair, text, self.declare(q, Kind::Text));
            }
            3 => {
                let token = self
                    .find(p, Kind::Token, true)
                    .unwrap_or_else(|| self.token(p));
                return Statement::Run(
                    TRADES[self.count as usize % TRADES.len()],
                    pair,
                    token,
                    [self.declare(p, Kind::Token), self.declare(q, Kind::Text)],
                );
            }
            4 => self
                .find(p, Kind::Token, true)
                .map(|token| format!("drop({token})")),
            5 => self
                .find(p, Kind::Token, false)
                .map(|token| format!("w{p}.note({token}.1)")),
            6 => self
                .find(p, Kind::Text, false)
                .map(|text| format!("w{p}.note(&{text})")),
            7 | 8 => self.use_number(p),
            _ => None,
        };
        used.map_or_else(|| self.hold(p), |code| Statement::Local(p, code))
    }

    fn hold(&mut self, p: Process) -> Statement {
        let token = self.token(p);
        Statement::Let(p, self.declare(p, Kind::Token), token)
    }

    fn number(&mut self, p: Process) -> Statement {
        Statement::Let(p, self.declare(p, Kind::Number), "200".to_owned())
    }

    /// Code that decides the type of a number, or shows it.
    fn use_number(&mut self, p: Process) -> Option<String> {
        let number = self.find(p, Kind::Number, false)?;
        let code = if self.rng.bool() {
            format!("u8::count_ones({number})")
        } else {
            format!("{number} << 1")
        };
        Some(format!("w{p}.note({code})"))
    }

    /// An `if let` declares a variable.
    fn form(&mut self, p: Process) -> Form {
        match self.rng.u8(..3) {
            0 => Form::If(format!("w{p}.flip()")),
            1 => Form::IfLet(
                self.declare(p, Kind::Token),
                format!("w{p}.maybe({})", self.id()),
            ),
            _ => Form::Match(format!("{}.flip()", self.token(p))),
        }
    }

    fn choice(&mut self, depth: u8) -> Statement {
        let p = self.process();
        let (form, first) = self.scoped(|this| (this.form(p), this.block(depth)));
        Statement::Choice(p, form, [first, self.scoped(|this| this.block(depth))])
    }

    /// The branches start alike, so the others declare variables before they know where they are.
    fn late_selection(&mut self, depth: u8) -> Statement {
        let [p, q] = self.pair();
        let branches = self.scoped(|this| {
            let start = vec![this.hold(q), this.number(q)];
            [0, 1].map(|label| {
                let used = this.use_number(q).map(|code| Statement::Local(q, code));
                let rest = this.scoped(|this| this.block(depth));
                [
                    start.clone(),
                    vec![Statement::Select(p, label)],
                    Vec::from_iter(used),
                    rest,
                ]
                .concat()
            })
        });
        Statement::Choice(p, Form::If(format!("w{p}.flip()")), branches)
    }

    /// The branches have the same steps, but in one a variable ends sooner.
    fn uneven_scopes(&mut self) -> Statement {
        let [p, q] = self.pair();
        let flip = || Form::If(format!("w{p}.flip()"));
        let held = self.scoped(|this| {
            if this.rng.bool() {
                this.hold(q)
            } else {
                this.number(q)
            }
        });
        let next = Statement::Local(q, format!("w{q}.note({})", self.id()));
        let inner = Statement::Choice(p, flip(), [vec![held.clone()], vec![held.clone()]]);
        Statement::Choice(p, flip(), [vec![inner, next.clone()], vec![held, next]])
    }

    fn repeat(&mut self, depth: u8) -> Statement {
        let outside = (self.fixed, self.in_a_loop);
        (self.fixed, self.in_a_loop) = (self.variables.len(), true);
        let body = self.scoped(|this| this.block(depth));
        (self.fixed, self.in_a_loop) = outside;
        Statement::While(self.process(), body)
    }
}
