"""The transport equation on a mesh: finite elements, time stepping and Laplacian modes."""
