// Where the nodes of a frame lie. Axes that the grid lacks have one entry.

struct Layout {
    shape: vec3<u32>,
    strides: vec3<u32>,
    // The entry of each axis that is padding, or one past the end.
    padding: vec3<u32>,
}
