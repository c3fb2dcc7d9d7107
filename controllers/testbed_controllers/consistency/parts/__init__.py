"""What protocols are built from. `replica.use(Part)` makes a part once, after the parts that it rests on."""
