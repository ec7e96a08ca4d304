//! Merge sort of any ordered type by three processes, which change parts at each level.
//!
//! ```text
//! cargo run --example mergesort -- [ITEM]...
//! ```

chor::choreography! {
    mod sort;

    type T: Ord + chor::Message;
    process a(list: Vec<T>) -> Vec<T>;
    process b, c;

    if a.(list.len() > 1) notify b, c {
        let a.back = list.split_off(list.len() / 2);
        { a.list -> b.half: Vec<T>, a.back -> c.half: Vec<T> }
        run self::<T>(b(half) -> sorted, c, a);
        run self::<T>(c(half) -> sorted, a, b);
        { b.sorted -> a.left: Vec<T>, c.sorted -> a.right: Vec<T> }
        return a.merge(left, right);
    } else {
        return a.list;
    }
}

fn merge<T: Ord>(left: Vec<T>, right: Vec<T>) -> Vec<T> {
    let (mut merged, mut right) = (Vec::new(), right.into_iter().peekable());
    for item in left {
        merged.extend(std::iter::from_fn(|| right.next_if(|other| *other < item)));
        merged.push(item);
    }
    merged.extend(right);
    merged
}

async fn sorted<T: Ord + chor::Message>(list: Vec<T>) -> Result<Vec<T>, chor::Error> {
    let (a, b, c) = sort::local();
    tokio::spawn(sort::run_b::<T>(b));
    tokio::spawn(sort::run_c::<T>(c));
    sort::run_a(a, list).await
}

#[tokio::main]
async fn main() -> Result<(), chor::Error> {
    let mut items: Vec<_> = std::env::args().skip(1).collect();
    if items.is_empty() {
        items = ["10", "9", "-3", "42", "0"].map(String::from).into();
    }
    // Whole numbers are sorted as numbers, and anything else as text.
    match items
        .iter()
        .map(|item| item.parse())
        .collect::<Result<Vec<i64>, _>>()
    {
        Ok(numbers) => println!("{:?}", sorted(numbers).await?),
        Err(_) => println!("{:?}", sorted(items).await?),
    }
    Ok(())
}

#[cfg(test)]
#[tokio::test]
async fn every_schedule_and_crash() {
    let scenario = async |sim: &chor::Sim| {
        let (a, b, c) = sort::simulated(sim);
        tokio::spawn(sort::run_b::<u8>(b));
        tokio::spawn(sort::run_c::<u8>(c));
        sort::run_a(a, vec![3_u8, 1, 4, 1, 2]).await
    };
    assert_eq!(chor::Check::new().run(scenario).await, [1, 1, 2, 3, 4]);
}
