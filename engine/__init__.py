"""Railway logic as plain functions, one sub-package per problem."""
