//! VPINN, IVPINN, PINN-DG and Deep Ritz, from a statement to its error.
