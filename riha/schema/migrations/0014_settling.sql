-- These have other parameters or results now.
drop function riha_private.settle(bigint[]), riha_private.follow_current(bigint[]),
    riha_private.require, riha_private.or_default;
