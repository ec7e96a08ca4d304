//! A program as a choreography, and as plain Rust.

use super::{Block, Form, PROCESSES, Program, Statement};

impl Program {
    /// The input of `choreography!`.
    pub fn choreography(&self) -> String {
        let processes = (0..PROCESSES).map(|p| format!("process p{p}(w{p}: &World);\n"));
        let defs = self
            .defs
            .iter()
            .enumerate()
            .map(|(id, body)| format!("def X{id} {}\n", braces(body, &choreography)));
        let body = self
            .body
            .iter()
            .map(|statement| choreography(statement) + "\n");
        processes.chain(defs).chain(body).collect()
    }

    /// The body of a function that has the worlds `w0`, `w1` and `w2`.
    pub fn plain(&self) -> String {
        braces(&self.body, &|statement| self.statement(statement, &[]))
    }

    /// `running` has the `def`s that it is in. To call one of those is to start it again.
    fn statement(&self, statement: &Statement, running: &[usize]) -> String {
        let block = |block| braces(block, &|inner| self.statement(inner, running));
        match statement {
            Statement::Let(_, name, value) | Statement::Send(_, value, name) => {
                format!("let mut {name} = {value};")
            }
            Statement::Local(_, code) => format!("{code};"),
            Statement::Run(_, [a, b], token, [new, text]) => {
                format!("let (mut {new}, mut {text}) = traded(w{a}, {token}, w{b});")
            }
            Statement::Select(..) => String::new(),
            Statement::Choice(_, form, [a, b]) => {
                choice(form, &str::to_owned, [block(a), block(b)])
            }
            Statement::While(p, body) => format!("while w{p}.more() {}", block(body)),
            Statement::Exit(keyword) => format!("{keyword};"),
            Statement::Call(id) if running.contains(id) => format!("continue 'x{id};"),
            Statement::Call(id) => {
                let running = [running, &[*id]].concat();
                let body = braces(&self.defs[*id], &|inner| self.statement(inner, &running));
                format!("'x{id}: loop {{ {body} break; }}")
            }
        }
    }
}

fn choreography(statement: &Statement) -> String {
    let block = |block| braces(block, &choreography);
    match statement {
        Statement::Let(p, name, value) => format!("let p{p}.{name} = {value};"),
        Statement::Local(p, code) => format!("p{p}.{code};"),
        Statement::Send([p, q], value, name) => format!("p{p}.{value} -> p{q}.{name}: String;"),
        Statement::Run(callee, [a, b], token, [new, text]) => {
            format!("run {callee}(p{a}(w{a}, {token}) -> {new}, p{b}(w{b}) -> {text});")
        }
        Statement::Select(p, label) => {
            let [q, r] = [1, 2].map(|step| (p + step) % PROCESSES);
            format!("{{ p{p} -> p{q}[L{label}], p{p} -> p{r}[L{label}] }}")
        }
        Statement::Choice(p, form, [a, b]) => choice(
            form,
            &|guard| format!("p{p}.{guard} notify _"),
            [block(a), block(b)],
        ),
        Statement::While(p, body) => format!("while p{p}.w{p}.more() notify _ {}", block(body)),
        Statement::Exit(keyword) => format!("{keyword};"),
        Statement::Call(id) => format!("X{id};"),
    }
}

fn choice(form: &Form, locate: &dyn Fn(&str) -> String, [a, b]: [String; 2]) -> String {
    match form {
        Form::If(guard) => format!("if {} {a} else {b}", locate(guard)),
        Form::IfLet(name, value) => format!("if let Some({name}) = {} {a} else {b}", locate(value)),
        Form::Match(guard) => format!("match {} {{ true => {a} false => {b} }}", locate(guard)),
    }
}

fn braces(block: &Block, print: &dyn Fn(&Statement) -> String) -> String {
    let lines = block
        .iter()
        .map(|statement| format!("\n{}", print(statement)).replace('\n', "\n    "));
    format!("{{{}\n}}", lines.collect::<String>())
}
