//! Serves the two processes behind the front end, until the node is shut down.

use chor::Node;

use crate::protocol::checkout;

pub async fn stock(node: Node) {
    while let Ok(mut ctx) = node.accept(&checkout::PROTOCOL, "stock").await {
        // A lookup is of no use once the front end has given up.
        ctx.set_interruptible(true);
        tokio::spawn(checkout::run_stock(ctx));
    }
}

pub async fn billing(node: Node) {
    while let Ok(ctx) = node.accept(&checkout::PROTOCOL, "billing").await {
        // The certificate proves which front end it is, and that vouches for the user.
        if let (Some(user), Some(front)) = (ctx.metadata("user"), ctx.peer("front")) {
            let (user, via) = (user.to_owned(), front.names().to_vec());
            tokio::spawn(checkout::run_billing(ctx, user, via));
        }
    }
}
