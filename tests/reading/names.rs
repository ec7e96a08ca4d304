//! Binders among variables and methods.

use futures_util::future::try_join_all;
use tokio::try_join;

#[tokio::test]
async fn a_binder_does_not_hide_the_variable_that_is_stored_into() {
    chor::choreography! {
        process p(m: Vec<usize>) -> Vec<usize>;
        family f(m: usize, j: usize) -> (usize, usize);
        if p.true notify f {
            p.(m + 10) -> m.m for m in f;
            m.m -> p.m[m] for m in f;
            i.(i + 20) -> j.j for i in f for j in f if j == i + 1;
        }
        return p.m, f.(m, j);
    }
    let (p, f) = local(2);
    let members = try_join_all(f.into_iter().map(|ctx| run_f(ctx, 0, 0)));
    assert_eq!(
        try_join!(run_p(p, Vec::new()), members).unwrap(),
        (vec![0, 1], vec![(10, 0), (11, 20)])
    );
}

#[tokio::test]
async fn a_filter_passes_binders_to_methods_of_any_name() {
    struct Ring(usize);
    impl Ring {
        const fn comes_after_and_maps_to(&self, a: usize, b: usize) -> bool {
            (a + 1) % self.0 == b
        }
    }
    chor::choreography! {
        family f(left: usize) -> usize;
        i.i -> j.left for i in f for j in f if Ring(f.len()).comes_after_and_maps_to(i, j);
        return f.left;
    }
    let members = local(3).into_iter().map(|ctx| run_f(ctx, 9));
    assert_eq!(try_join_all(members).await.unwrap(), [2, 0, 1]);
}

#[tokio::test]
async fn a_name_may_have_marks_that_are_no_letters() {
    chor::choreography! {
        process p -> String;
        let p.संख्या = 1;
        p.{ संख्या += 1; }
        return p.format!("{संख्या}");
    }
    assert_eq!(run_p(local()).await.unwrap(), "2");
}
