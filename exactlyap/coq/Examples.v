(* Each definition has something that meets it. *)

From Coq Require Import Reals QArith Qreals List Lra Lia.
From Exactlyap Require Import Definitions Rows Barrier.
Import ListNotations.
Open Scope R_scope.

Module Examples.
  Definition on_the_line (modes : list mode) (intervals : list (Q * Q)) : system :=
    {| dimension := 1; locations := 1; disturbances := intervals; edges := map (Edge 0 0) modes |}.
  Definition at_ (a : R) : vector := fun _ => a.

  Ltac compute_rows := unfold times, value, lift, at_; simpl; unfold Q2R; simpl.
  Ltac may_act_here :=
    split; [simpl; auto|]; split; [easy|]; split; [now intros []|try easy; intros ? [<-|[]]; compute_rows; lra].

  Lemma smooth_flow sys (f f' : R -> R) T : 0 <= T -> dimension sys = 1%nat ->
    (forall s, derivable_pt_lim f s (f' s)) ->
    (forall s, exists v, velocity sys 0 (at_ (f s)) v /\ v 0%nat = f' s) -> reaches sys 0 (at_ (f 0)) T 0 0 (at_ (f T)).
  Proof.
    intros ? D Smooth Moves. rewrite <- (Rplus_0_l T) at 1.
    apply (by_flow sys _ _ 0 0 0 _ T (fun t => at_ (f t)) (at_start _ _ _)); [easy|]. repeat split; [easy|..].
    - intros. now apply (smooth_is_continuous f f').
    - intros s _. destruct (Moves s) as (v & V & E). exists v. split; [easy|]. rewrite D. intros i ->%Nat.lt_1_r.
      rewrite E. now apply (derivative_to_the_right f).
  Qed.

  (* x' = -x has the trajectory exp(-t). *)
  Definition decay : mode := {| motion := Flow; matrix := [[-1]%Q]; domain := [] |}.
  Example a_flow T : 0 <= T -> reaches (on_the_line [decay] []) 0 (at_ (1 * exp (-1 * 0))) T 0 0 (at_ (1 * exp (-1 *
    T))).
  Proof.
    intro. apply (smooth_flow _ (fun t => 1 * exp (-1 * t)) (fun t =>
      -1 * (1 * exp (-1 * t)))); auto using exponential_slope.
    intro. eexists. split; [apply (one_flow _ _ _ (Edge 0 0 decay) (at_ 0)); [may_act_here|easy]|compute_rows; lra].
  Qed.

  (* So it does not decay at the rate 2. *)
  Example a_false_bound : ~ exponential_bound (on_the_line [decay] []) Everywhere 1 2 1.
  Proof.
    intro Bound. specialize (Bound _ _ _ _ _ _ Nat.lt_0_1 (a_flow 1 Rle_0_1) I). revert Bound. compute_rows.
    rewrite Rmult_0_r, exp_0, !Rmult_1_l, !Rabs_pos_eq, !Rmax_right by (lra || left; apply exp_pos).
    match goal with |- exp ?a <= _ * exp ?b * _ * _ -> _ => assert (exp b < exp a) by (apply exp_increasing; lra) end.
    lra.
  Qed.

  (* With x' = -1 for x >= 0 and x' = 1 for x <= 0, a trajectory slides at 0. *)
  Definition down : mode := {| motion := Flow; matrix := [[0; -1]%Q]; domain := [[1]%Q] |}.
  Definition up : mode := {| motion := Flow; matrix := [[0; 1]%Q]; domain := [[-1]%Q] |}.
  Example a_sliding_flow T : 0 <= T -> reaches (on_the_line [down; up] []) 0 (at_ 0) T 0 0 (at_ 0).
  Proof.
    intro. apply (smooth_flow _ (fun _ => 0) (fun _ => 0)); auto; [apply derivable_pt_lim_const|].
    intro. eexists. split.
    - apply mixture with (p := 1 / 2); [apply one_flow with (e := Edge 0 0 down) (w := at_ 0)
        |apply one_flow with (e := Edge 0 0 up) (w := at_ 0)|lra]; try reflexivity; may_act_here.
    - compute_rows. lra.
  Qed.

  (* x+ = x + w, with w from -1 to 1, gets from x = 0 to x > 1/2. *)
  Definition pushed : mode := {| motion := Map; matrix := [[1; 0; 1]%Q]; domain := [] |}.
  Example a_jump : can_reach (on_the_line [pushed] [(-1, 1)%Q])
    [{| home := 0; weak := [[1]; [-1]]%Q; strict := [] |}] [{| home := 0; weak := []; strict := [[2; -1]%Q] |}].
  Proof.
    exists 0%nat, (at_ 0). do 4 eexists. split; [|split].
    - eexists. split; [now left|]. repeat split; [|easy]. intros ? [<-|[<-|[]]]; compute_rows; lra.
    - apply (by_jump _ _ _ _ _ _ _ (Edge 0 0 pushed) (at_ 1) (at_start _ _ _)); [|easy].
      split; [now left|]. split; [easy|]. split; [|easy]. intros [|[]] ? ? [= <- <-]. compute_rows. lra.
    - eexists. split; [now left|]. repeat split; [easy|]. intros ? [<-|[]]. compute_rows. lra.
  Qed.

  (* V(x) = max(x, -x) meets condition (1) for x' = -x. *)
  Example a_function : lyapunov_function (on_the_line [decay] []) Everywhere 2 (fun _ i => at_ (if i then 1 else -1)).
  Proof.
    intros l x i _ Nonzero _ _ Maximal. pose proof (Maximal 0%nat Nat.lt_0_2) as A.
    pose proof (Maximal 1%nat Nat.lt_1_2) as B.
    assert (x 0%nat <> 0) by (intro E; simpl in Nonzero; rewrite E, Rabs_R0, Rmax_left in Nonzero; lra).
    split; [|intros e w ([<-|[]] & _)]; revert A B; compute_rows; destruct i; lra.
  Qed.
End Examples.
