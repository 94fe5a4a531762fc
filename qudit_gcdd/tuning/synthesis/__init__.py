"""Gates on two qutrits, from one entangling pulse and gates on one."""
