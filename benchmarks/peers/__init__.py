"""What jaxmix is compared with. Each peer times itself, leaving out imports and loading."""
