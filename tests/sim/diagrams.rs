//! Listings and Mermaid.

use chor::Sim;
use chor_testkit::scratch::root;

chor::choreography! {
    mod other;
    process a, b;
    a -> b[Hello];
}

chor::choreography! {
    mod every;
    process end(text: String), alt;
    family f;

    def Again { if alt.false notify end { Again; } }
    while end.(text.len() > 99) notify alt {
        match end.text.pop() notify alt {
            Some(';') => break,
            _ => { alt.std::hint::black_box("<br> # %% $$ style"); }
        }
    }
    { end.text -> alt.copy: String, i.1 -> j._[i]: u8 for i in f for j in f }
    for s in f { run other(s, alt); }
    Again;
}

#[test]
fn the_diagram_shows_picks_and_shared_values() {
    chor::choreography! {
        process p(n: usize), q;
        family f;

        share p.n: usize with q;
        for i in 0..n {
            if i > 0 { with s = f[p.i] { s.1 -> q._: u8; } } else { p -> q[First]; }
        }
    }
    let expected = "sequenceDiagram
    participant p0 as p
    participant p1 as q
    participant p2 as f[…]
    Note over p0: share p.n: usize with q
    p0->>p1: n: usize
    loop for i in 0..n
        alt if i > 0
            opt with s = f[p.i]
                p0-->>p2: pick s
                p0->>p1: index of s
                p2->>p1: 1 → _: u8
            end
        else otherwise
            p0-->>p1: [First]
        end
    end
    p0-->>p2: [no more]
";
    assert_eq!(PROTOCOL.mermaid(), expected);
}

#[test]
fn the_diagram_of_a_protocol_has_every_construct_and_escapes_text() {
    let expected = r##"sequenceDiagram
    participant p0 as end
    participant p1 as alt
    participant p2 as f[…]
    loop while end.(text.len() > 99)
        p0-->>p1: notify: true
        alt end.text.pop() is Some('#59;')
            p0-->>p1: notify: Some('#59;')
            Note over p0,p2: break
        else is _
            p0-->>p1: notify: _
            Note over p1: std::hint::black_box("#60;br> #35; #37;#37; #36;#36; #115;tyle")
        end
    end
    p0-->>p1: notify: false
    par
        p0->>p1: text → copy: String
    and for i in f for j in f
        p2->>p2: i to j: 1 → _[i]: u8
    end
    loop for s in f
        Note over p1,p2: run other(s, alt)
    end
    rect rgba(128, 128, 128, 0.12)
        Note over p0,p2: def Again
        alt if alt.false
            p1-->>p0: notify: true
            Note over p0,p2: call Again
        else otherwise
            p1-->>p0: notify: false
        end
    end
"##;
    assert_eq!(every::PROTOCOL.mermaid(), expected);
}

#[tokio::test]
async fn a_trace_is_an_aligned_listing_and_a_diagram() {
    let sim = Sim::sequential();
    let (end, alt, mut f) = every::simulated(&sim, 1);
    tokio::try_join!(
        every::run_end(end, "a;\nb".to_owned()),
        every::run_alt(alt),
        every::run_f(f.remove(0))
    )
    .unwrap();
    let listing = r#"
1  diagrams.rs:18  while end.(text.len() > 99) notify alt   end           false
2  diagrams.rs:18  notify alt                               end -> alt    [false]
3  diagrams.rs:24  end.text -> alt.copy: String             end -> alt    "a;\nb"
   diagrams.rs:24  i.1 -> j._[i]: u8 for i in f for j in f  f[0] -> f[0]  1
4  diagrams.rs:25  run other(s, alt)                        f[0], alt
5  diagrams.rs:9   a -> b[Hello]                            f[0] -> alt   [Hello]
6  diagrams.rs:17  if alt.false notify end                  alt           false
7  diagrams.rs:17  notify end                               alt -> end    [false]
"#;
    assert_eq!(format!("\n{}\n", sim.trace()), listing);
    let diagram = r#"sequenceDiagram
    participant p0 as end
    participant p1 as alt
    participant p2 as f[0]
    Note over p0: while end.(text.len() > 99) notify alt: false
    p0->>p1: [false]
    par
        p0->>p1: "a#59;\nb"
    and
        p2->>p2: 1
    end
    Note over p1,p2: run other(s, alt)
    p2->>p1: [Hello]
    Note over p1: if alt.false notify end: false
    p1->>p0: [false]
"#;
    assert_eq!(sim.trace().mermaid(), diagram);
}

/// The README's choreography is compiled from its text, so neither can change without the other.
#[test]
fn the_readme_shows_the_diagram_of_its_choreography() {
    let readme = std::fs::read_to_string(root().join("README.md")).unwrap();
    let block = |language: &str| {
        readme
            .split(&format!("```{language}\n"))
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
    };
    let choreography = block("rust").split("#[tokio::main]").next().unwrap();
    let main = r#"fn main() { print!("{}", bookseller::PROTOCOL.mermaid()); }"#;
    let scratch = chor_testkit::scratch::Scratch::new("readme");
    let drawn = scratch
        .write("src/main.rs", [choreography, main].concat())
        .succeed(&["run"]);
    assert_eq!(block("mermaid"), drawn, "the README should have:\n{drawn}");
}
