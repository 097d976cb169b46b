// The operator's product with the solution, as other kernels have left it. product_fused.wgsl has the same names.

@group(0) @binding(3) var<storage> product: array<Real>;

struct Products {
    node: u32,
}

fn products_of(task: Task) -> Products {
    return Products(task.node);
}

fn next_product(products: ptr<function, Products>, m: u32) -> Real {
    return product[m * params.frame + (*products).node];
}
