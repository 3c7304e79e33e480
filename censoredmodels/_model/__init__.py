"""The model that users build, and one fit of it."""
